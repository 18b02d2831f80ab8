"""One of the `hidden_walkers`: where the person is going, and which way they step."""

import math

import numpy as np

from ellipse_cbf.arrays import unit
from ellipse_cbf.fleet.model import HiddenWalker
from ellipse_cbf.sim.personal_space import PersonalSpace

STRIDE = 0.1  # s between two choices of a direction
_PATIENCE = 2.0  # s without progress, after which a person turns back
_PROGRESS = 0.1  # m nearer to the next point than before
_REACHED = 0.01  # m from an end of the path
_PASSED = 0.3  # m from any other point of it
_IN_VIEW = 2.0  # m within which a point that somebody stands on is left out
_LOOK_AHEAD = STRIDE * np.arange(1, 8)  # s
_SWERVES = np.radians([0, *(side * angle for angle in range(15, 121, 15) for side in (-1, 1))])
_WIDE = np.abs(_SWERVES) > np.radians(20)
_STEADINESS = 0.7  # cost of changing the swerve, beside that of the swerve: it keeps to one side


class Pedestrian:
    """Walks a path there and back, rests at its ends, and turns back when kept waiting."""

    def __init__(self, walker: HiddenWalker) -> None:
        self._walker = walker
        self._path = [complex(*point) for point in walker.path]
        self.place = self._path[0]
        self.velocity = 0j
        self._direction = 1  # along the path; -1 on the way back
        self._swerve = 0.0  # rad from the straight way, at the last stride
        self._rests_until = 0.0  # s
        self._head_for(1)

    def choose(self, time: float, space: PersonalSpace) -> None:
        """Set the velocity of the next stride."""
        self.velocity = 0j
        self._pass_points(space)
        if self._at_last_leg() and abs(self._way()) < _REACHED:
            self._rests_until = time + self._walker.rest
            self._turn_back()
        if time < self._rests_until:
            return
        self._note_progress()
        if self._waited > _PATIENCE:
            self._turn_back()
        self.velocity = self._free_velocity(space)

    def _way(self) -> complex:
        return self._path[self._next] - self.place

    def _at_last_leg(self) -> bool:
        return not 0 <= self._next + self._direction < len(self._path)

    def _head_for(self, index: int) -> None:
        self._next = index
        self._nearest = math.inf  # m from that point, at the last progress
        self._waited = 0.0  # s since then

    def _turn_back(self) -> None:
        self._direction = -self._direction
        self._head_for(self._next + self._direction)

    def _pass_points(self, space: PersonalSpace) -> None:
        while not self._at_last_leg():
            if abs(self._way()) > _PASSED and not self._leaves_out_point(space):
                return
            self._head_for(self._next + self._direction)

    def _leaves_out_point(self, space: PersonalSpace) -> bool:
        """Whether somebody is on the next point, and no wall hides the one after it."""
        if abs(self._way()) > _IN_VIEW or not space.is_taken(self._path[self._next]):
            return False
        return space.is_open(self.place, self._path[self._next + self._direction])

    def _note_progress(self) -> None:
        away = abs(self._way())
        enough = min(_PROGRESS, self._walker.speed * _PATIENCE / 4)
        self._waited += STRIDE
        if away < self._nearest - enough:
            self._nearest = away
            self._waited = 0.0

    def _free_velocity(self, space: PersonalSpace) -> complex:
        """Along the straightest way that is free; zero if none is."""
        way = self._way()
        headings = unit(np.array([way])) * np.exp(1j * _SWERVES)
        lengths = np.minimum(self._walker.speed * _LOOK_AHEAD, abs(way))
        free = space.allows(self.place, self.place + headings[:, None] * lengths)
        # A person passes behind a robot that crosses, and is not driven along in front of it.
        free &= ~(_WIDE & space.runs_with_robot(self.place, headings))
        if not free.any():
            return 0j
        costs = np.abs(_SWERVES) + _STEADINESS * np.abs(_SWERVES - self._swerve)
        best = np.where(free, costs, np.inf).argmin()
        self._swerve = _SWERVES[best]
        return complex(headings[best] * lengths[0] / STRIDE)
