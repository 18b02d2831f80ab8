"""Puts odometry into the shared frame, from a stated origin or from a localiser's poses."""

import cmath
import math
from collections import deque

Triple = tuple[float, float, float]
_HISTORY = 10.0  # s of odometry kept for a localiser's pose to be matched against
_STANDING = 0.3  # s without movement before a pose from before that history is believed
_MOST_UNCORRECTED = 2.0  # m; a localiser that lets a robot go further has failed


def compose(frame: Triple, pose: Triple) -> Triple:
    """`pose`, given in `frame`, in the frame that holds that one."""
    point = complex(*frame[:2]) + cmath.exp(1j * frame[2]) * complex(*pose[:2])
    return point.real, point.imag, frame[2] + pose[2]


def inverse(pose: Triple) -> Triple:
    """The pose that undoes `pose`."""
    return compose((0, 0, -pose[2]), (-pose[0], -pose[1], 0))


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
