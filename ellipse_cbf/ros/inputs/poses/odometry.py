"""Poses from odometry, which an `Anchor` puts into the shared frame."""

import math

from rclpy.node import Node

from ellipse_cbf.estimation.frames.anchor import Anchor
from ellipse_cbf.estimation.frames.odometry_anchors import SharedAnchor
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple, compose
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.inputs.poses.initial_pose import InitialPoseInput
from ellipse_cbf.ros.inputs.poses.source import TopicSource, difference, joined
from ellipse_cbf.ros.middleware.pacing import TickTiming


class OdometrySource(TopicSource):
    """A person can say where the robot is on its `initialpose_topic`."""

    _anchor: Anchor[Triple]

    def __init__(self, node: Node, robot: Robot, frame: str, anchor: Anchor[Triple]) -> None:
        super().__init__(node, robot, frame)
        self._anchor = anchor
        self._anchor_keys = (
            robot.pose_topic,
            robot.pose_type,
            robot.odom_origin,
            robot.localiser_topic,
        )
        self._initial_poses = InitialPoseInput.by_a_person(node, robot.initialpose_topic, frame)
        self._pose_inputs = [self._initial_poses]  # all that say where the robot is

    def poll(self, timing: TickTiming) -> None:
        """Take a person's word, then the newest odometry."""
        self.correction = None
        initial = self._initial_poses.take()
        if initial:
            self._anchor.set_initial_pose(initial.pose)
        super().poll(timing)

    def close(self) -> None:
        """Unsubscribe."""
        super().close()
        for pose_input in self._pose_inputs:
            pose_input.close()

    def _place(self, pose: Triple, frame: str, stamp: float) -> Triple | None:
        anchor = self._anchor
        if frame != self._frame and isinstance(anchor, SharedAnchor):
            self.problem = wrong_frame(self._robot.pose_topic, frame, self._frame)
            self.problem += "; odometry needs odom_origin or localiser_topic"
            return None
        old_origin = anchor.origin
        anchor.add_odometry(stamp, pose)
        placed, doubt = anchor.locate()
        if placed and old_origin and old_origin != anchor.origin:
            self.correction = difference(placed, compose(old_origin, pose))
        if anchor.restarted:
            self.measured_at = -math.inf
        if anchor.origin is None:
            doubt += f"; say where it is on {self._initial_poses.topic}"
        if not self.problem:
            self.problem = doubt
        for pose_input in reversed(self._pose_inputs):
            if pose_input.problem:
                self.problem = joined(pose_input.problem, self.problem)
        return placed
