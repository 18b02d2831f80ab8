"""Publishes a simulated robot's pose the way its entry in the fleet file says.

Each pose comes with the localiser's error that is in it. Odometry under a localiser has none.
"""

import math

from rclpy.node import Node

from ellipse_cbf.estimation.tf.messages import write_transforms
from ellipse_cbf.estimation.tf.rigid import lifted
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple, compose, inverse
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.extra_types import tf_message
from ellipse_cbf.ros.middleware.mailbox import latched, outlet
from ellipse_cbf.sim.localisers import NO_ERROR

_FIX_PERIOD = 0.5  # s between a simulated localiser's poses


def tracker(node: Node, robot: Robot, frame: str) -> "_TopicTracker | _TfTracker":
    """The one for a robot's `pose_type`."""
    if robot.pose_type == "tf":
        return _TfTracker(node, robot, frame)
    return _TopicTracker(node, robot, frame)


class _TopicTracker:
    """On `pose_topic`, and on `localiser_topic` if there is one."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        self._robot = robot
        self._frame = frame
        self._fixed_at = -math.inf
        self._fixed_error = NO_ERROR
        self._out = outlet(node, wire.TYPES[robot.pose_type], robot.pose_topic)
        self._message = wire.TYPES[robot.pose_type]()
        self._to_odom = None
        if robot.odom_origin or robot.localiser_topic:
            x, y, yaw = robot.odom_origin or robot.start
            self._to_odom = inverse((x, y, yaw))
        if robot.localiser_topic:
            self._fix = wire.TYPES["pose_with_covariance_stamped"]()
            self._fix_out = outlet(node, type(self._fix), robot.localiser_topic, latched())

    def publish(self, pose: Triple, twist: Triple, stamp: float, error: Triple) -> None:
        message = self._message
        kind = self._robot.pose_type
        frame = self._frame
        local = compose(inverse(error), pose) if self._robot.localiser_topic else pose
        if self._to_odom:
            frame = f"{self._robot.name}/odom"
            local = compose(self._to_odom, local)
        wire.set_header(message, stamp, frame)
        wire.set_pose(message.pose if kind == "pose_stamped" else message.pose.pose, *local)
        if kind == "odometry":
            moving = message.twist.twist
            moving.linear.x, moving.linear.y, moving.angular.z = twist
        self._out.publish(message)
        due = abs(stamp - self._fixed_at) > _FIX_PERIOD or error != self._fixed_error
        if self._robot.localiser_topic and due:
            self._fixed_at = stamp
            self._fixed_error = error
            wire.set_header(self._fix, stamp, self._frame)
            wire.set_pose(self._fix.pose.pose, *pose)
            self._fix_out.publish(self._fix)


class _TfTracker:
    """Odometry from the robot's start, and a localiser's link above it."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        self._out = outlet(node, tf_message(), robot.tf_topic, 10)
        self._frame = frame
        self._base = robot.base_frame
        self._odom = robot.odom_frame or f"{robot.name}/odom"
        x, y, yaw = robot.start
        self._origin = (0.0, 0.0, 0.0) if self._odom == frame else (x, y, yaw)

    def publish(self, pose: Triple, twist: Triple, stamp: float, error: Triple) -> None:
        localised = self._odom != self._frame
        origin = compose(error, self._origin) if localised else self._origin
        odometry = compose(inverse(origin), pose)
        links = [(stamp, self._odom, self._base, lifted(odometry))]
        if localised:
            links.append((stamp, self._frame, self._odom, lifted(origin)))
        self._out.publish(write_transforms(links))
