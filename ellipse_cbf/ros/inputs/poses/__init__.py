"""Where a robot's pose comes from. Each kind of source is a file, and a line in `pose_source`."""

from rclpy.node import Node

from ellipse_cbf.estimation.frames.localiser_anchor import LocaliserAnchor
from ellipse_cbf.estimation.frames.odometry_anchors import topic_anchor
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.ros.inputs.poses.localiser import LocalisedOdometry
from ellipse_cbf.ros.inputs.poses.odometry import OdometrySource
from ellipse_cbf.ros.inputs.poses.shared_frame import SharedFramePose
from ellipse_cbf.ros.inputs.poses.source import PoseSource
from ellipse_cbf.ros.inputs.poses.tf import TfPose


def pose_source(node: Node, robot: Robot, frame: str) -> PoseSource:
    """The source that a robot's keys ask for. `frame` is the shared one."""
    if robot.pose_type == "tf":
        return TfPose(node, robot, frame)
    anchor = topic_anchor(robot)
    if anchor is None:
        return SharedFramePose(node, robot, frame)
    if isinstance(anchor, LocaliserAnchor):
        return LocalisedOdometry(node, robot, frame, anchor)
    return OdometrySource(node, robot, frame, anchor)
