"""Origins of odometry that has no localiser of its own, and the choice of a topic's anchor."""

from ellipse_cbf.estimation.frames.anchor import PLANE, Anchor, Proposal
from ellipse_cbf.estimation.frames.localiser_anchor import LocaliserAnchor
from ellipse_cbf.estimation.frames.restarts import Jump
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple


def topic_anchor(robot: Robot) -> Anchor[Triple] | None:
    """The anchor of a robot's `pose_topic`; None if that carries no odometry."""
    if robot.localiser_topic:
        return LocaliserAnchor(robot)
    if robot.pose_type != "odometry":
        return None
    if robot.odom_origin:
        return FixedAnchor(robot)
    return SharedAnchor(robot)


class FixedAnchor(Anchor[Triple]):
    """Odometry that starts from `odom_origin`. After a restart, only a person can place it."""

    def __init__(self, robot: Robot) -> None:
        x, y, yaw = robot.odom_origin
        super().__init__(robot, PLANE, (x, y, yaw))


class SharedAnchor(Anchor[Triple]):
    """Odometry in the shared frame. Unless it lands on zero, a jump is its own localiser's."""

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot, PLANE, PLANE.identity)
        self._relocalised = False

    def set_initial_pose(self, pose: Triple) -> None:
        """Take a person's word, but only after a restart."""
        if self.origin != PLANE.identity:
            super().set_initial_pose(pose)

    def _propose(self) -> Proposal[Triple] | None:
        if not self._relocalised:
            return None
        self._relocalised = False
        return Proposal(PLANE.identity, self._odometry, relocalised=True)

    def _on_restart(self, stamp: float, jump: Jump) -> None:
        self._relocalised = jump is not Jump.TO_ZERO

    def _on_initial_pose(self) -> None:
        self._relocalised = False
