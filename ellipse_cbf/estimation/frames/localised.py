"""Where a localiser's poses say that the odometry frame lies."""

import math
from collections import deque
from typing import NamedTuple

from ellipse_cbf.estimation.frames.anchors import Anchor
from ellipse_cbf.estimation.frames.restarts import apart, confirms
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple, compose, inverse

_HISTORY = 10.0  # s of odometry kept for a localiser's pose to be matched against
_STANDING = 0.3  # s without movement before a pose from before that history is believed
_SILENT = 2.0  # s of odometry without a localiser's pose, after which `home` is used
_SURE = 0.25  # m of standard deviation, up to which a localiser may move a robot after a restart
_MOST_UNCORRECTED = 2.0  # m; a localiser that lets a robot go further has failed


class Fix(NamedTuple):
    """Where a robot is said to be."""

    stamp: float
    pose: Triple
    spread: float = 0.0  # m, the standard deviation of the position


class _Restart(NamedTuple):
    """Of odometry, since which the robot has not been placed."""

    before: Triple  # the origin until then
    expected: Triple  # the origin now, if the robot has stayed where it was
    jump: float  # m

    def doubt(self, fix: Triple, spread: float, odometry: Triple) -> str:
        """Why a localiser's pose is not to be believed, if it is not."""
        if confirms(fix, compose(self.expected, odometry), self.jump):
            return ""
        if apart(fix, compose(self.before, odometry)) < self.jump / 2:
            return "has followed the jump"
        return "has moved, and is unsure" * (not spread <= _SURE)


class Localised(Anchor):
    """Where a localiser says that the odometry frame lies; until it speaks, at the `home`."""

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self.origin, self._home, self._topic = None, robot.home, robot.localiser_topic
        self._history: deque[tuple[float, Triple]] = deque()
        self._fix: Fix | None = None  # not yet matched
        self._fixed_at, self._stamp = 0j, -math.inf
        self._first: Triple | None = None  # the odometry at home, while the origin rests on that
        self._restart: _Restart | None = None
        self._doubt = ""

    def add_odometry(self, stamp: float, pose: Triple) -> None:
        """Take an odometry pose."""
        super().add_odometry(stamp, pose)
        if self._history and stamp < self._history[-1][0]:
            self._history.clear()
        self._history.append((stamp, pose))
        while stamp - self._history[0][0] > _HISTORY or len(self._history) > 20_000:
            self._history.popleft()

    def add_fix(self, stamp: float, pose: Triple, spread: float = 0.0) -> None:
        """Take the localiser's pose, and its standard deviation."""
        if stamp != self._stamp:
            self._fix, self._stamp = Fix(stamp, pose, spread), stamp

    def pose(self) -> tuple[Triple | None, str]:
        """The newest odometry in the shared frame, if that is known; and what is wrong."""
        if self._fix and (then := self._odometry_at(self._fix.stamp)):
            self._match(*self._fix, then)
        silent = self._stamp == -math.inf and self._history[-1][0] - self._history[0][0] > _SILENT
        if silent and self._home and not (self.origin or self.restarted):
            x, y, yaw = self._home
            self._place((x, y, yaw), self._newest)
            self._first = self._newest
            self._doubt = f"{self._topic} is silent, so it is taken to have started at its home"
        if self.restarted:
            return None, self._doubt
        if self.origin is None:
            return None, f"no pose on {self._topic} matches the odometry yet, and no home is in use"
        if abs(complex(*self._newest[:2]) - self._fixed_at) > _MOST_UNCORRECTED:
            return None, f"{self._topic} has been silent for over {_MOST_UNCORRECTED:g} m"
        return compose(self.origin, self._newest), self._doubt

    def _match(self, stamp: float, fix: Triple, spread: float, odometry: Triple) -> None:
        self._fix = None
        if self._restart and (doubt := self._restart.doubt(fix, spread, odometry)):
            self._doubt = f"its odometry has restarted, and {self._topic} {doubt}"
            return
        self._place(fix, odometry)
        if stamp < self._history[0][0]:
            self._doubt = (
                f"{self._topic}: its latched pose is older than the odometry, and may be off "
                "until it moves"
            )

    def _watch(self, jumped: bool, zeroed: bool, pose: Triple) -> None:
        if jumped or zeroed:
            if old := self.origin or (self._restart and self._restart.expected):
                expected = compose(compose(old, self._newest), inverse(pose))
                self._restart = _Restart(old, expected, apart(self._newest, pose))
            self._history.clear()
            self._first, self._doubt = None, ""
        super()._watch(jumped, zeroed, pose)

    def _place(self, pose: Triple, odometry: Triple) -> None:
        super()._place(pose, odometry)
        self._fixed_at, self._doubt = complex(*odometry[:2]), ""
        self._fix = self._first = self._restart = None

    def _odometry_at(self, stamp: float) -> Triple | None:
        (start, first), (end, last) = self._history[0], self._history[-1]
        if stamp > end:
            return None
        if stamp < start:  # a latched pose: AMCL says nothing new while its robot stands
            still = math.dist(first, last) < 0.005 and end - start >= _STANDING
            return self._first or (first if still and not (self.origin or self.restarted) else None)
        after = self._history[-1]
        for before in reversed(self._history):
            if before[0] <= stamp:
                break
            after = before
        share = (stamp - before[0]) / max(after[0] - before[0], 1e-9)
        (x0, y0, yaw0), (x1, y1, yaw1) = before[1], after[1]
        turn = math.remainder(yaw1 - yaw0, math.tau)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), yaw0 + share * turn
