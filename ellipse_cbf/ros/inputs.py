"""The filter's inputs: the newest message of each, its age, and what is wrong with it."""

import math

import numpy as np
from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.model import Movers, Robot
from ellipse_cbf.ros import wire
from ellipse_cbf.ros.mailbox import Mailbox, latched
from ellipse_cbf.ros.odometry import Localised, Triple, compose
from ellipse_cbf.ros.pacing import Beat

SKEW = 0.5  # s between a stamp and its arrival from which the clocks count as disagreeing
UNKNOWN: Triple = (math.nan, math.nan, math.nan)
ZERO: Triple = (0.0, 0.0, 0.0)
_FIX = "pose_with_covariance_stamped"


def _skew(topic: str, stamp: float, beat: Beat) -> str:
    if stamp == 0 or abs(beat.now - stamp) < SKEW + beat.elapsed:
        return ""
    when = "past" if stamp < beat.now else "future"
    return f"{topic} is stamped over {SKEW:g} s in the {when}: synchronise the clocks"


def _born(stamp: float, beat: Beat) -> float:
    """When a message's content was true: its stamp, or the last tick if that is of no use."""
    return stamp if 0 < stamp <= beat.now + 0.01 else beat.now - beat.elapsed


def _wrong_frame(topic: str, found: str, frame: str) -> str:
    return f"{topic} is in frame '{found}', not the fleet's '{frame}'"


class PoseInput:
    """One robot's pose in the shared frame."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        self._robot, self._frame = robot, frame
        self._read = wire.PoseReader(robot.pose_type)
        self._box = Mailbox(node, wire.TYPES[robot.pose_type], robot.pose_topic)
        # AMCL latches its pose and other localisers do not, and no one QoS hears both in full.
        profiles = (latched(), None) if robot.localiser_topic else ()
        self._fixes = [
            Mailbox(node, wire.TYPES[_FIX], robot.localiser_topic, qos) for qos in profiles
        ]
        self._fix_problem, self._localised = "", Localised()
        self.forget()

    def forget(self) -> None:
        """Drop what has been received, but for a localiser's pose: it will not come again."""
        self.pose, self.born, self._stamp = UNKNOWN, -math.inf, 0.0
        self.problem = ""

    def poll(self, beat: Beat) -> None:
        """Take the newest message, if there is one."""
        for box in self._fixes:
            if (data := box.take()) is not None:
                self._take_fix(wire.read_pose(data, _FIX))
        if (data := self._box.take()) is None:
            return
        robot = self._robot
        stamp, frame, pose = self._read(data)
        if stamp and 0 < self._stamp - stamp < SKEW:  # overtaken on its way
            return
        self._stamp, self.problem = stamp, _skew(robot.pose_topic, stamp, beat)
        if pose is None:
            self.problem = f"{robot.pose_topic} holds no valid position and orientation"
        elif robot.odom_origin:
            x, y, yaw = robot.odom_origin
            pose = compose((x, y, yaw), pose)
        elif self._fixes:
            self._localised.add_odometry(stamp or beat.now, pose)
            pose, problem = self._localised.pose()
            if self._localised.unmatched and not problem:
                problem = (
                    "its latched pose is older than the odometry, and may be off until it moves"
                )
            self.problem = (
                self._fix_problem
                or self.problem
                or (problem and f"{robot.localiser_topic}: {problem}")
            )
        elif frame != self._frame:
            pose, self.problem = None, _wrong_frame(robot.pose_topic, frame, self._frame)
            if robot.pose_type == "odometry":
                self.problem += "; odometry needs odom_origin or localiser_topic"
        if pose is not None:
            self.pose, self.born = pose, _born(stamp, beat)

    def close(self) -> None:
        """Unsubscribe."""
        for box in (self._box, *self._fixes):
            box.close()

    def _take_fix(self, fix: wire.Pose) -> None:
        self._fix_problem = ""
        if fix.frame != self._frame:
            self._fix_problem = _wrong_frame(self._robot.localiser_topic, fix.frame, self._frame)
        elif fix.value:
            self._localised.add_fix(fix.stamp, fix.value)


class NominalInput:
    """One robot's nominal command. It ages from its arrival, whatever its stamp says."""

    def __init__(self, node: Node, robot: Robot) -> None:
        self._robot = robot
        self._box = Mailbox(node, wire.TYPES[robot.nominal_type], robot.nominal_topic)
        self.forget()

    def forget(self) -> None:
        """Drop what has been received."""
        self._twist, self._arrived, self.problem = ZERO, -math.inf, ""

    def poll(self, beat: Beat, timeout: float) -> Triple:
        """The newest twist, or zero if that is older than `timeout`."""
        if (data := self._box.take()) is not None:
            stamp, self._twist = wire.read_twist(data, self._robot.nominal_type)
            # After a stall of this node, a message may have waited for all of it.
            self._arrived = beat.now - beat.late
            self.problem = _skew(self._robot.nominal_topic, stamp, beat)
        return self._twist if beat.now - self._arrived <= timeout else ZERO

    def close(self) -> None:
        """Unsubscribe."""
        self._box.close()


class MoversInput:
    """The people's positions."""

    def __init__(self, node: Node, movers: Movers, frame: str) -> None:
        self.topic, self._frame = movers.topic, frame
        self._box = Mailbox(node, PoseArray, movers.topic, raw=False)
        self.forget()

    def forget(self) -> None:
        """Drop what has been received."""
        self.positions: Array = np.zeros((0, 2))
        self.born, self.problem = -math.inf, ""

    def poll(self, beat: Beat) -> None:
        """Take the newest message, if there is one."""
        if (message := self._box.take()) is None:
            return
        stamp, frame = wire.stamp_of(message), message.header.frame_id.lstrip("/")
        if frame != self._frame and message.poses:
            self.born, self.problem = -math.inf, _wrong_frame(self.topic, frame, self._frame)
            return
        points = [(pose.position.x, pose.position.y) for pose in message.poses]
        self.positions, self.born = np.array(points).reshape(-1, 2), _born(stamp, beat)
        self.problem = _skew(self.topic, stamp, beat)

    def close(self) -> None:
        """Unsubscribe."""
        self._box.close()
