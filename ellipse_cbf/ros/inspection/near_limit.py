"""How near a lidar really sees. That shows only when something comes nearer and vanishes."""

import math
from collections import deque

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.ros.inspection.lidar_survey import STEP, beside, runs_of

_LARGEST = 0.5  # m; what vanishes further off has done so for another reason
_SPACING = 0.08  # s between the scans that are compared, at least
_BEFORE = 20  # scans in which a thing must have been seen to come
_FADING = 4  # of those, the last, in which its beams fall silent one by one
_AFTER = 3  # scans for which it must stay silent, so that a dark spot does not count
_NARROWEST = math.radians(5)  # of what vanishes
_NOISE = 0.02  # m
_LAST_STRETCH = 0.2  # m before it vanishes, in which a thing must have been seen to come
_AROUND = round(math.radians(20) / STEP)  # directions in which the rest of it is looked for


class NearLimit:
    """Watches for things that come up to a lidar until their beams fall silent."""

    def __init__(self) -> None:
        self._recent: deque[Array] = deque(maxlen=_BEFORE + _AFTER)
        self._time = -math.inf
        self._vanished_at = math.inf

    def add(self, ranges: Array, time: float) -> None:
        """Take a scan as `LidarSurvey.add` returns it. One in which all is silent says nothing."""
        if abs(time - self._time) < _SPACING or not np.isfinite(ranges).any():
            return
        self._time = time
        self._recent.append(ranges)
        if len(self._recent) < _AFTER + 2:
            return
        scans = np.array(self._recent)
        before = scans[:-_AFTER]
        after = scans[-_AFTER:]
        last = np.fmin.reduce(before[-_FADING:])
        for run in runs_of((last < _LARGEST) & np.isinf(after).all(axis=0)):
            distance = float(np.median(last[run]))
            wide = len(run) * STEP >= _NARROWEST
            if wide and _came(before[:, run], distance) and not _left(after[0], run, distance):
                self._vanished_at = min(self._vanished_at, distance)

    def found(self, lowest: float) -> float | None:
        """The true range_min, rounded up to a centimetre. `lowest` is the least range of all."""
        if self._vanished_at > lowest + 2 * _NOISE:
            return None
        return math.ceil(round(100 * self._vanished_at, 1)) / 100


def _came(before: Array, distance: float) -> bool:
    """Whether (scans, directions) ranges show a thing on its way to `distance`."""
    on_its_way = (before > distance + _NOISE) & (before < distance + _LAST_STRETCH)
    return bool((on_its_way.mean(axis=1) > 0.5).any())


def _left(ranges: Array, run: Array, distance: float) -> bool:
    """Whether the thing has only moved aside, so that it shows on just one side of the `run`."""
    right, left = ((ranges[side] < distance + _LAST_STRETCH).any() for side in beside(run, _AROUND))
    return bool(right != left)
