"""Judges from their poses which robots get on, and for how long the others have not."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ellipse_cbf.arrays import Array, indices

GONE = 10.0  # s in one place after which a robot is no longer expected to move on
_STALL = 2.5  # s without reaching a step after which it is stalled
_ELSEWHERE = 0.3  # m between two places
_SETTLED = 1.0  # s within `_STILL` of one place or heading after which it counts as kept
_STILL = 0.2  # m, or rad


class Stance(IntEnum):
    """What a robot has lately been doing."""

    MOVES = 0
    SPINS = 1
    STANDS = 2


@dataclass
class _Headway:
    """When a robot with a route last did each thing, in seconds."""

    stepped: float = 0.0  # reached a step
    moved: float = 0.0  # reached one elsewhere, at
    place: complex = complex(np.inf)
    held: float = 0.0  # had to wait its turn
    paused: float = 0.0  # did that, or was not told to go on


class Progress:
    """Each robot's headway along its route, and the pose that it has kept."""

    def __init__(self, count: int) -> None:
        self.now = 0.0  # s
        self._anchors = np.full((2, count), np.nan, complex)
        # At first each is taken to keep its place. Whether it keeps its heading remains to be seen.
        self._since = np.array([np.full(count, -np.inf), np.zeros(count)])
        self._stances = np.full(count, -1)
        self._headway = [_Headway() for _ in range(count)]

    def update(self, rows: Array, poses: Array) -> list[tuple[int, Stance, complex, complex]]:
        """Take (2, k) places and headings, and return the new stances."""
        anchors = self._anchors[:, rows]
        left = np.abs(poses - anchors) > _STILL
        self._anchors[:, rows] = np.where(left | np.isnan(anchors), poses, anchors)
        self._since[:, rows] = np.where(left, self.now, self._since[:, rows])
        keeps_place, keeps_heading = self._since[:, rows] <= self.now - _SETTLED
        stances = keeps_place * (1 + keeps_heading)
        changed = indices(stances != self._stances[rows])
        self._stances[rows] = stances
        places, headings = poses.tolist()
        return [(int(rows[k]), Stance(stances[k]), places[k], headings[k]) for k in changed]

    def settle(self, row: int, place: complex, heading: complex) -> None:
        """Count a robot as standing here, until it is seen to move."""
        self._anchors[:, row] = place, heading
        self._since[:, row] = np.minimum(self._since[:, row], self.now - _SETTLED)
        self._stances[row] = Stance.STANDS
        self.hold(row)

    def forget(self, row: int) -> None:
        """A robot is out of sight."""
        self._anchors[:, row] = np.inf
        self._stances[row] = Stance.MOVES

    def stood(self, row: int) -> float:
        """s for which a robot has kept its place, for whatever reason."""
        return float(self.now - self._since[0, row])

    def reach(self, row: int, place: complex) -> None:
        """A robot has reached another step of its route."""
        headway = self._headway[row]
        headway.stepped = self.now
        if abs(place - headway.place) > _ELSEWHERE:
            headway.place = place
            headway.moved = self.now

    def hold(self, row: int) -> None:
        """A robot may not go on now."""
        self._headway[row].held = self.now
        self.pause(row)

    def pause(self, row: int) -> None:
        """A robot's planner does not want it to go on now, or no faster than it does."""
        self._headway[row].paused = self.now

    def delay(self, row: int) -> float:
        """s until a robot is expected to move on: twice as many as it has failed to."""
        headway = self._headway[row]
        seconds = self.now - max(headway.moved, headway.held)
        if seconds > GONE:
            return np.inf
        return 2 * seconds if self.now - headway.stepped > _SETTLED else 0.0

    def stalled(self, row: int) -> bool:
        """Whether a robot tries to go on, and does not reach its next step."""
        headway = self._headway[row]
        return self.now - max(headway.stepped, headway.paused) > _STALL

    def blocked(self, row: int) -> bool:
        """Whether it has long tried to leave its place."""
        headway = self._headway[row]
        return self.now - max(headway.moved, headway.paused) > GONE
