"""Poses from TF: the newest odometry, placed by the newest that the localiser has said.

    frame --- the localiser's links ---> odom --- odometry ---> base

A change of the first part is a correction, and a jump of the second a restart. A chain without an
odometry frame, as from motion capture, is all of one piece.
"""

import math
from operator import attrgetter

from rclpy.node import Node

from ellipse_cbf.estimation.frames.chains import split
from ellipse_cbf.estimation.frames.tf_anchor import TfAnchor
from ellipse_cbf.estimation.tf.rigid import IDENTITY, Rigid, compose, flattened, inverse, lifted
from ellipse_cbf.estimation.tf.tree import Broken, Chain, Link
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.geometry.upright import flaw, planar
from ellipse_cbf.ros.inputs.headers import born, skew
from ellipse_cbf.ros.inputs.poses.initial_pose import InitialPoseInput
from ellipse_cbf.ros.inputs.poses.source import PoseSource
from ellipse_cbf.ros.inputs.transforms import TfInput
from ellipse_cbf.ros.middleware.pacing import TickTiming

_KEYS = attrgetter("tf_topic", "base_frame", "odom_frame")  # what an anchor depends on


class TfPose(PoseSource):
    """After a restart, a person can say where the robot is on its `initialpose_topic`."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        self._robot, self._frame, self._anchor = robot, frame, TfAnchor(robot)
        self._input = TfInput.open(node, robot.tf_topic)
        self._told = InitialPoseInput.by_a_person(node, robot.initialpose_topic, frame)
        self._shape, self._stamp, self._broken = -1, math.nan, ""
        self.localiser: Chain | None = None  # None if there is no odometry frame
        self.height = 0.0  # of the base in the shared frame
        self.motion: Chain | None = None  # None if the chain is broken
        self.mount, self._offset = Chain([], []), IDENTITY  # the static links on to the base

    @property
    def silence(self) -> str:
        """Names the link that has fallen behind."""
        oldest = self.motion and min(self.motion.moving, key=lambda link: link.stamps[-1])
        if oldest and oldest.refused:
            return f"the link {oldest} on {self._robot.tf_topic} holds no valid pose"
        return f"nothing new arrives for the link {oldest} on {self._robot.tf_topic}"

    @property
    def odometry(self) -> Triple:
        """The base in the odometry frame."""
        return flattened(self._on_base(self.motion.at(self._stamp))) if self.motion else self.pose

    def inherit(self, before: PoseSource) -> None:
        """Keep the anchor too: a restart, or a person's word, outlasts the fleet file."""
        if isinstance(before, TfPose) and _KEYS(before._robot) == _KEYS(self._robot):
            self._anchor = before._anchor
        super().inherit(before)

    def forget(self) -> None:
        """Drop what has been received."""
        super().forget()
        self._anchor.restarts.forget()

    def poll(self, timing: TickTiming) -> None:
        """Look the pose up, if its odometry has moved on."""
        self.correction = None
        self._input.poll(timing)
        if self._shape != self._input.tree.shape:
            self._find_chain()
        if (told := self._told.take()) and self.motion:
            self._anchor.tell(flattened(compose(lifted(told.pose), inverse(self._offset))))
        if not self.motion:
            self.problem = self._why_broken()
        elif (stamp := self.motion.stamp()) != self._stamp:
            self._stamp, self.problem = stamp, ""
            pose: Rigid | None = self.motion.at(stamp)
            if pose and self.localiser:
                pose = self._place(pose, self.localiser, timing)
            if pose and (placed := self._upright(self._on_base(pose))):
                self.pose, self.born = placed, born(stamp, timing)
                self.dated = self.born == stamp
            self.problem = self.problem or skew(self._robot.tf_topic, stamp, timing)

    def close(self) -> None:
        """Unsubscribe."""
        self._input.close()
        self._told.close()

    def _find_chain(self) -> None:
        robot, tree = self._robot, self._input.tree
        self._shape, self.localiser, self.motion = tree.shape, None, None
        try:
            chain = tree.chain(self._frame, robot.base_frame)
            self.localiser, self.motion, self.mount = split(chain, robot)
            self._offset = self.mount.at(0)
        except Broken as error:
            self._broken = str(error)

    def _why_broken(self) -> str:
        topic = self._robot.tf_topic
        if not (self._input.heard or self._input.refused):
            return f"nothing arrives on {topic}"
        return "; ".join(filter(None, [f"on {topic}, {self._broken}", self._input.refused]))

    def _place(self, odometry: Rigid, localiser: Chain, timing: TickTiming) -> Rigid | None:
        """Odometry in the shared frame; or None, with `problem` set."""
        anchor, before = self._anchor, self._anchor.origin
        anchor.update(self._stamp, odometry, localiser)
        if anchor.origin is None:
            self.born = -math.inf
            words = f"{anchor.doubt}; say where it is on {self._told.topic}", self._told.problem
            self.problem = "; ".join(filter(None, words))
            return None
        if silent := self._silent(localiser, timing.now):
            self.born = -math.inf
            self.problem = (
                f"its localiser has been silent for over {self._robot.localiser_timeout:g} s: "
                f"nothing new arrives for the link {silent} on {self._robot.tf_topic}"
            )
            return None
        pose, self.problem = compose(anchor.origin, odometry), anchor.doubt
        if before and before != anchor.origin:
            (x, y, yaw), was = (
                flattened(self._on_base(each)) for each in (pose, compose(before, odometry))
            )
            self.correction = x - was[0], y - was[1], yaw - was[2]
        return pose

    def _on_base(self, pose: Rigid) -> Rigid:
        return compose(pose, self._offset) if self.mount.links else pose

    def _silent(self, localiser: Chain, now: float) -> Link | None:
        """A stamp that is post-dated, as AMCL's, counts from its arrival."""
        for link in localiser.moving:
            if now - min(link.heard, link.stamps[-1]) > self._robot.localiser_timeout:
                return link
        return None

    def _upright(self, pose: Rigid) -> Triple | None:
        x, y, self.height, *quaternion = pose
        if not (placed := planar(x, y, *quaternion)):
            self.problem = f"{self._robot.tf_topic} {flaw(x, y, *quaternion)}"
        return placed
