"""Odometry that a localiser corrects."""

from rclpy.node import Node

from ellipse_cbf.estimation.frames.localiser_anchor import LocaliserAnchor
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.ros.inputs.poses.initial_pose import InitialPoseInput
from ellipse_cbf.ros.inputs.poses.odometry import OdometrySource
from ellipse_cbf.ros.middleware.pacing import TickTiming


class LocalisedOdometry(OdometrySource):
    """Also reads the robot's `localiser_topic`."""

    _anchor: LocaliserAnchor

    def __init__(self, node: Node, robot: Robot, frame: str, anchor: LocaliserAnchor) -> None:
        super().__init__(node, robot, frame, anchor)
        self._fixes = InitialPoseInput.by_a_localiser(node, robot.localiser_topic, frame)
        self._pose_inputs.append(self._fixes)

    def poll(self, timing: TickTiming) -> None:
        """Take the localiser's newest pose first."""
        fix = self._fixes.take()
        if fix:
            self._anchor.add_fix(*fix)
        super().poll(timing)
