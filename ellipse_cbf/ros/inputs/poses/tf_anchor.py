"""Where TF's odometry frame lies in the shared frame, and when that is not to be believed."""

from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.inputs.poses.restarts import Restarts, apart
from ellipse_cbf.tf.rigid import IDENTITY, Rigid, compose, flattened, inverse, lifted
from ellipse_cbf.tf.tree import Chain


class TfAnchor:
    """Believes the localiser, except that after a restart it must have noticed.

    Until it does, it goes on publishing the old place of the odometry frame, or one near that.
    """

    def __init__(self, robot: Robot) -> None:
        self.restarts = Restarts(robot)
        self.origin: Rigid | None = None
        self.doubt = ""
        self._said, self._newest = IDENTITY, IDENTITY  # by the localiser, and by odometry
        self.odometry: Triple = (0.0, 0.0, 0.0)  # the newest, in the plane
        self._told: Triple | None = None
        self._before: tuple[Rigid, float] | None = None  # `_said` at a restart, and its size

    def tell(self, pose: Triple) -> None:
        """Take a person's word for where the robot is now."""
        self._told = pose

    def update(self, stamp: float, odometry: Rigid, localiser: Chain) -> None:
        """Take an odometry pose, and the newest of the links above it."""
        last, self.odometry = self.odometry, flattened(odometry)
        if any(self.restarts.add(stamp, self.odometry)) and (self.origin or self._before):
            size = apart(last, self.odometry)
            self._before = self._said, max(size, self._before[1] if self._before else 0)
            self.origin, self.doubt = None, "its odometry has restarted"
        said, told = localiser.at(localiser.stamp()), self._told
        news = said != self._said or not self.origin
        self._said, self._newest, self._told = said, odometry, None
        # A localiser that is believed hears the person too, and answers for the robot.
        if told and (self._before or not localiser.moving):
            self.origin = compose(lifted(told), inverse(odometry))
            self.doubt = "its localiser has not taken the pose that was given, so it drifts"
            self.doubt *= bool(localiser.moving)
        if self._before and (not self._near(self._before[0]) or self._near(self.origin)):
            self._before, news = None, True
        if news and not (self._before or (told and not localiser.moving)):
            self.origin, self.doubt = said, ""

    def _near(self, origin: Rigid | None) -> bool:
        """Whether the localiser puts the robot where `origin` does, next to the restart's size."""
        if not (origin and self._before):
            return False
        places = (flattened(compose(each, self._newest)) for each in (origin, self._said))
        return apart(*places) < self._before[1] / 2
