"""Where a robot's odometry frame lies in the shared frame, and when that is no longer known."""

from ellipse_cbf.estimation.frames.restarts import Restarts
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple, compose, inverse

_IDENTITY: Triple = (0.0, 0.0, 0.0)


class Anchor:
    """Odometry that starts from `odom_origin`. After a restart, only a person can place it."""

    def __init__(self, robot: Robot) -> None:
        self.restarts = Restarts(robot)
        x, y, yaw = robot.odom_origin or _IDENTITY
        self.origin: Triple | None = x, y, yaw
        self.restarted = False  # and not placed since
        self._told: Triple | None = None
        self._newest = _IDENTITY

    def tell(self, pose: Triple) -> None:
        """Take a person's word for where the robot is now."""
        self._told = pose

    def add_odometry(self, stamp: float, pose: Triple) -> None:
        """Take an odometry pose."""
        self._watch(*self.restarts.add(stamp, pose), pose)
        self._newest = pose
        if self._told:
            self._place(self._told, pose)
            self._told = None

    def pose(self) -> tuple[Triple | None, str]:
        """The newest odometry in the shared frame, if that is known; and what is wrong."""
        if self.origin == _IDENTITY:
            return self._newest, ""
        return self.origin and compose(self.origin, self._newest), ""

    def _watch(self, jumped: bool, zeroed: bool, pose: Triple) -> None:
        if jumped or zeroed:
            self.origin, self.restarted = None, True

    def _place(self, pose: Triple, odometry: Triple) -> None:
        self.origin, self.restarted = compose(pose, inverse(odometry)), False


class SharedAnchor(Anchor):
    """Odometry in the shared frame. Unless it lands on zero, a jump is its own localiser's."""

    def tell(self, pose: Triple) -> None:
        """Take a person's word, but only after a restart."""
        if self.origin != _IDENTITY:
            super().tell(pose)

    def _watch(self, jumped: bool, zeroed: bool, pose: Triple) -> None:
        if zeroed:
            self.origin, self.restarted = None, True
        elif jumped:
            self.origin, self.restarted = _IDENTITY, False
