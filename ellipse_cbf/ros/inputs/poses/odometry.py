"""Poses from odometry, which an `Anchor` puts into the shared frame."""

import math
from operator import attrgetter

from rclpy.node import Node

from ellipse_cbf.estimation.frames.anchors import Anchor, SharedAnchor
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple, compose
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.inputs.poses.initial_pose import InitialPoseInput
from ellipse_cbf.ros.inputs.poses.source import PoseSource, TopicSource
from ellipse_cbf.ros.middleware.pacing import TickTiming

_KEYS = attrgetter("pose_topic", "pose_type", "odom_origin", "localiser_topic")  # an anchor's


class OdometrySource(TopicSource):
    """A person can say where the robot is on its `initialpose_topic`."""

    def __init__(self, node: Node, robot: Robot, frame: str, anchor: Anchor) -> None:
        super().__init__(node, robot, frame)
        self._anchor, self._person = (
            anchor,
            InitialPoseInput.by_a_person(node, robot.initialpose_topic, frame),
        )
        self._told = [self._person]

    def inherit(self, before: PoseSource) -> None:
        """Keep the anchor too: a restart, or a person's word, outlasts the fleet file."""
        if isinstance(before, OdometrySource) and _KEYS(before._robot) == _KEYS(self._robot):
            self._anchor = before._anchor
        super().inherit(before)

    def forget(self) -> None:
        """Drop the odometry, but not the anchor: a localiser's pose will not come again."""
        super().forget()
        self._anchor.restarts.forget()

    def poll(self, timing: TickTiming) -> None:
        """Take a person's word, then the newest odometry."""
        self.correction = None
        if told := self._person.take():
            self._anchor.tell(told.pose)
        super().poll(timing)

    def close(self) -> None:
        """Unsubscribe."""
        super().close()
        for topic in self._told:
            topic.close()

    def _place(self, pose: Triple, frame: str, stamp: float) -> Triple | None:
        anchor, before = self._anchor, self._anchor.origin
        if frame != self._frame and isinstance(anchor, SharedAnchor):
            self.problem = wrong_frame(self._robot.pose_topic, frame, self._frame)
            self.problem += "; odometry needs odom_origin or localiser_topic"
            return None
        anchor.add_odometry(stamp, pose)
        placed, problem = anchor.pose()
        if placed and before and before != anchor.origin:
            x, y, yaw = compose(before, pose)
            self.correction = placed[0] - x, placed[1] - y, placed[2] - yaw
        if anchor.restarted:
            self.born, problem = -math.inf, problem or "its odometry has restarted"
        if problem and anchor.origin is None:
            problem += f"; say where it is on {self._person.topic}"
        self.problem = self.problem or problem
        for topic in reversed(self._told):
            if topic.problem:
                self.problem = "; ".join(filter(None, [topic.problem, self.problem]))
        return placed
