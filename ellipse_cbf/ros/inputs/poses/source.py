"""What every source of poses offers, and what those with a `pose_topic` share."""

import math
from abc import ABC, abstractmethod

from rclpy.node import Node

from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.inputs.headers import SKEW, born, skew
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox
from ellipse_cbf.ros.middleware.pacing import TickTiming

LOOKING = 5.0  # s for a first pose to arrive, before its robot is taken to be at its home
_UNKNOWN: Triple = (math.nan, math.nan, math.nan)


class PoseSource(ABC):
    """One robot's pose in the shared frame."""

    pose = _UNKNOWN  # the last good one
    born = -math.inf  # s on the node's clock at which it was true
    dated = True  # whether `born` is its stamp, and no guess
    problem = ""  # what is wrong with the newest message
    correction: Triple | None = None  # the part of its change at the last poll that is no movement

    @property
    @abstractmethod
    def odometry(self) -> Triple:
        """`pose` in a frame of its own, in which a localiser makes no jumps."""

    @property
    @abstractmethod
    def silence(self) -> str:
        """What to say when the pose is old and there is no `problem`."""

    def inherit(self, before: "PoseSource") -> None:
        """Take over from the robot's source under another fleet file."""
        self.pose = before.pose  # too old to use, but it shows that the robot has been seen

    def forget(self) -> None:
        """Drop what has been received."""
        self.pose, self.born, self.problem = _UNKNOWN, -math.inf, ""

    @abstractmethod
    def poll(self, timing: TickTiming) -> None:
        """Take what has come since the last tick."""

    @abstractmethod
    def close(self) -> None:
        """Unsubscribe."""


class TopicSource(PoseSource):
    """Reads the robot's `pose_topic`. A subclass puts each pose into the shared frame."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        self._robot, self._frame, self._stamp = robot, frame, 0.0
        self._read, self._unplaced = wire.PoseReader(robot.pose_type), _UNKNOWN
        self._box = Mailbox(node, wire.TYPES[robot.pose_type], robot.pose_topic)

    @property
    def odometry(self) -> Triple:
        """The pose as it came."""
        return self._unplaced

    @property
    def silence(self) -> str:
        """Names the topic."""
        return f"nothing arrives on {self._robot.pose_topic}"

    def forget(self) -> None:
        """Drop what has been received."""
        super().forget()
        self._stamp = 0.0

    def poll(self, timing: TickTiming) -> None:
        """Take the newest message, if there is one."""
        if (data := self._box.take()) is None:
            return
        stamp, frame, pose = self._read(data)
        if stamp and 0 < self._stamp - stamp < SKEW:  # overtaken on its way
            return
        self._stamp, self.problem = stamp, skew(self._robot.pose_topic, stamp, timing)
        if pose is None:
            kind = self._robot.pose_type
            self.problem = f"{self._robot.pose_topic} {wire.read_pose(data, kind).flaw}"
        elif placed := self._place(pose, frame, stamp or timing.now):
            self.pose, self.born = placed, born(stamp, timing)
            self._unplaced, self.dated = pose, self.born == stamp

    def close(self) -> None:
        """Unsubscribe."""
        self._box.close()

    @abstractmethod
    def _place(self, pose: Triple, frame: str, stamp: float) -> Triple | None:
        """A pose of the topic in the shared frame; or None, with `problem` set."""
