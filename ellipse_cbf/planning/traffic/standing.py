"""Tells from their poses which robots stand, so that routes can go round them."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from ellipse_cbf.arrays import Array, indices

_SETTLED = 1.0  # s within `_STILL` of one place or heading after which it counts as kept
_STILL = 0.2  # m, or rad


class Stance(IntEnum):
    """What a robot has lately been doing."""

    MOVES = 0
    SPINS = 1
    STANDS = 2


class Stances:
    """The place and the heading that each robot of the fleet has kept, and since when."""

    def __init__(self, count: int) -> None:
        self._anchors = np.full((2, count), np.nan, complex)
        self._since = np.full((2, count), -np.inf)
        self._stances = np.full(count, -1)

    def settle(self, row: int, place: complex, heading: complex) -> None:
        """Count a robot as standing here, until it is seen to move."""
        self._anchors[:, row], self._since[:, row] = (place, heading), -np.inf
        self._stances[row] = Stance.STANDS

    def forget(self, row: int) -> None:
        """A robot is out of sight."""
        self._anchors[:, row] = np.nan

    def changes(
        self, rows: Array, poses: Array, now: float
    ) -> Iterator[tuple[int, Stance, complex, complex]]:
        """The row, stance, place and heading of those whose stance is new. `poses` is (2, k)."""
        left = ~(np.abs(poses - self._anchors[:, rows]) < _STILL)
        self._anchors[:, rows] = np.where(left, poses, self._anchors[:, rows])
        self._since[:, rows] = np.where(left, now, self._since[:, rows])
        keeps_place, keeps_heading = now - self._since[:, rows] > _SETTLED
        stances = keeps_place * (1 + keeps_heading)
        changed, self._stances[rows] = indices(stances != self._stances[rows]), stances
        for k in changed.tolist():
            yield int(rows[k]), Stance(stances[k]), complex(poses[0, k]), complex(poses[1, k])
