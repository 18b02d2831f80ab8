"""Odometry that starts from a marked pose."""

from ellipse_cbf.geometry.poses import Triple, compose
from ellipse_cbf.ros.inputs.poses.source import TopicSource


class AnchoredOdometry(TopicSource):
    """The odometry frame lies at the robot's `odom_origin`."""

    def _place(self, pose: Triple, frame: str, stamp: float) -> Triple:
        x, y, yaw = self._robot.odom_origin
        return compose((x, y, yaw), pose)
