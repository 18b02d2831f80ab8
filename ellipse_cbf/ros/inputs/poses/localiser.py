"""Odometry that a localiser corrects."""

import math
from collections import deque

from rclpy.node import Node

from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple, compose, inverse
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.inputs.poses.source import TopicSource
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox, latched
from ellipse_cbf.ros.middleware.pacing import Beat

_FIX = "pose_with_covariance_stamped"
_HISTORY = 10.0  # s of odometry kept for a localiser's pose to be matched against
_STANDING = 0.3  # s without movement before a pose from before that history is believed
_MOST_UNCORRECTED = 2.0  # m; a localiser that lets a robot go further has failed


class LocalisedOdometry(TopicSource):
    """`forget` keeps the localiser's pose, which will not come again."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        super().__init__(node, robot, frame)
        # AMCL latches its pose and other localisers do not, and no one QoS hears both in full.
        self._fixes = [
            Mailbox(node, wire.TYPES[_FIX], robot.localiser_topic, qos) for qos in (latched(), None)
        ]
        self._fix_problem, self._localised = "", Localised()

    def poll(self, beat: Beat) -> None:
        """Take the localiser's newest pose, then the newest odometry."""
        for box in self._fixes:
            if (data := box.take()) is not None:
                self._take_fix(wire.read_pose(data, _FIX))
        super().poll(beat)

    def close(self) -> None:
        """Unsubscribe."""
        super().close()
        for box in self._fixes:
            box.close()

    def _take_fix(self, fix: wire.Pose) -> None:
        self._fix_problem = ""
        if fix.frame != self._frame:
            self._fix_problem = wrong_frame(self._robot.localiser_topic, fix.frame, self._frame)
        elif fix.value:
            self._localised.add_fix(fix.stamp, fix.value)

    def _place(self, pose: Triple, frame: str, stamp: float) -> Triple | None:
        self._localised.add_odometry(stamp, pose)
        placed, problem = self._localised.pose()
        if self._localised.unmatched and not problem:
            problem = "its latched pose is older than the odometry, and may be off until it moves"
        problem = problem and f"{self._robot.localiser_topic}: {problem}"
        self.problem = self._fix_problem or self.problem or problem
        return placed


class Localised:
    """Where a localiser says that the odometry frame lies."""

    def __init__(self) -> None:
        self._history: deque[tuple[float, Triple]] = deque()
        self._fix: tuple[float, Triple] | None = None  # not yet matched
        self._origin: Triple | None = None
        self._fixed_at, self._stamp = 0j, -math.inf
        self.unmatched = False  # the origin rests on a pose from before any odometry

    def add_odometry(self, stamp: float, pose: Triple) -> None:
        """Take an odometry pose."""
        if self._history and stamp < self._history[-1][0]:
            self._history.clear()
        self._history.append((stamp, pose))
        while stamp - self._history[0][0] > _HISTORY or len(self._history) > 20_000:
            self._history.popleft()

    def add_fix(self, stamp: float, pose: Triple) -> None:
        """Take the localiser's pose."""
        if stamp != self._stamp:
            self._fix, self._stamp = (stamp, pose), stamp

    def pose(self) -> tuple[Triple | None, str]:
        """The newest odometry in the shared frame, or None and why."""
        if self._fix and (then := self._odometry_at(self._fix[0])):
            self.unmatched = self._fix[0] < self._history[0][0]
            self._origin, self._fix = compose(self._fix[1], inverse(then)), None
            self._fixed_at = complex(*then[:2])
        if self._origin is None:
            return None, "no pose from the localiser matches the odometry yet"
        newest = self._history[-1][1]
        if abs(complex(*newest[:2]) - self._fixed_at) > _MOST_UNCORRECTED:
            return None, f"the localiser has been silent for over {_MOST_UNCORRECTED:g} m"
        return compose(self._origin, newest), ""

    def _odometry_at(self, stamp: float) -> Triple | None:
        (start, first), (end, last) = self._history[0], self._history[-1]
        if stamp > end:
            return None
        if stamp < start:  # a latched pose: AMCL says nothing new while its robot stands
            still = math.dist(first, last) < 0.005 and end - start >= _STANDING
            return first if still and self._origin is None else None
        after = self._history[-1]
        for before in reversed(self._history):
            if before[0] <= stamp:
                break
            after = before
        share = (stamp - before[0]) / max(after[0] - before[0], 1e-9)
        (x0, y0, yaw0), (x1, y1, yaw1) = before[1], after[1]
        turn = math.remainder(yaw1 - yaw0, math.tau)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), yaw0 + share * turn
