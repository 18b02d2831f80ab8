"""Where runs fit in the free circle, and the way to such a place.

A place is a complex position from the circle's centre and a yaw, each a number or an array.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.tools.calibrate.moves import YAW, X, Y
from ellipse_cbf.tools.calibrate.runs import Run

# Shares of the room. A run is sized for the first, the robot is taken to where it needs the second,
# and it may start from where it needs the third. The differences are for drift.
SIZED = 0.68
AIMED = 0.8
ALLOWED = 0.9
_WAYS = 0.85, 0.95  # that the way there may take: by choice, and if need be
_LENGTHS = 24  # tried for each leg of a way, and points looked at along a run
_MOST_LEGS = 5
_CELLS = 12  # per radius, and per half turn; places in one cell count as the same
_Options = Sequence[tuple[Run, Array]]  # legs, each with the seconds that it may last


class Place(NamedTuple):
    """Where the base frame is."""

    position: Any
    yaw: Any

    def after(self, twist: Array, seconds: Any) -> "Place":
        """Where a constant twist takes it."""
        turn = twist[YAW] * seconds
        chord = complex(twist[X], twist[Y]) * seconds * np.sinc(turn / math.tau)
        return Place(self.position + chord * np.exp(1j * (self.yaw + turn / 2)), self.yaw + turn)

    def stops(self, twist: Array, seconds: float) -> tuple[Any, Any]:
        """Where a stop ends if the base keeps its arc, and if it ceases to turn at once."""
        straight = complex(twist[X], twist[Y]) * seconds * np.exp(1j * self.yaw)
        return self.after(twist, seconds).position, self.position + straight

    def furthest(self, twist: Array, seconds: float) -> Any:
        """How far from the centre such a stop can end."""
        on_arc, straight = self.stops(twist, seconds)
        return np.maximum(np.abs(on_arc), np.abs(straight))


class Circle:
    """The disc that the base frame must stay in."""

    def __init__(self, room: float, loop: float) -> None:
        """`loop` is the radius that a robot needs to turn round, if it has no other way back."""
        self.room = room
        self._loop = loop

    def is_short_enough(self, run: Run) -> bool:
        """Whether the run fits with ease from some place."""
        points, centres = self._shape(run)
        left, right = centres[:, -1]
        centre = right if run.twist[YAW] < 0 else left
        loop = centre + self._loop * np.array([1, 1j, -1, -1j])
        points = np.concatenate([points, loop, [0]])
        low = complex(points.real.min(), points.imag.min())
        high = complex(points.real.max(), points.imag.max())
        return bool(np.abs(points - (low + high) / 2).max() <= SIZED * self.room)

    def allows(self, run: Run, seen: Place, reckoned: Place, last: bool = True) -> bool:
        """Whether the run fits from where the robot is seen, and from where it may be instead.

        Unless it is the `last` of a way, the robot need not be able to turn round after it.
        """
        path, loop = self._needs(run, seen)
        fits = path <= max(ALLOWED * self.room, abs(seen.position) + 1e-6)
        can_turn_round = loop <= _WAYS[0] * self.room
        if not fits or (last and not can_turn_round):
            return False
        reckoned_path, _ = self._needs(run, reckoned)
        return bool(reckoned_path <= self.room)

    def way(
        self, run: Run, seen: Place, reckoned: Place, legs: Sequence[Run], least: Array
    ) -> list[tuple[Run, float]]:
        """The fewest legs, each with its seconds, to a place that suits `run`; none if none does.

        A leg covers at least the (3,) travel `least` on some axis. It goes near the edge only if
        there is no other way.
        """
        options = [(leg, self._lengths(leg, least)) for leg in legs]
        for share in _WAYS:
            way = self._search(run, seen, reckoned, options, share)
            if way:
                return way
        return []

    def _search(
        self, run: Run, seen: Place, reckoned: Place, options: _Options, share: float
    ) -> list[tuple[Run, float]]:
        """Breadth first, within a `share` of the room."""
        steps = [(leg, float(seconds)) for leg, lengths in options for seconds in lengths]
        costs = np.array([seconds for _, seconds in steps])
        limit = max(share * self.room, abs(seen.position) + 1e-6)
        places = Place(np.array([seen.position]), np.array([seen.yaw]))
        ways = np.zeros((1, 0), int)
        for depth in range(_MOST_LEGS):
            ends, fits = _spread(places, options, limit)
            if depth == 0:
                other = Place(np.array([reckoned.position]), np.array([reckoned.yaw]))
                fits &= _spread(other, options, self.room)[1]
            rows, columns = fits.nonzero()
            ways = np.column_stack([ways[rows], columns])
            order = costs[ways].sum(axis=1).argsort()
            position = ends.position[fits][order]
            yaw = ends.yaw[fits][order]
            _, cheapest = np.unique(self._cells(position, yaw), return_index=True)
            kept = np.sort(cheapest)
            places = Place(position[kept], yaw[kept])
            ways = ways[order[kept]]
            suits = np.maximum(*self._needs(run, places)) <= AIMED * self.room
            if suits.any():
                return [steps[k] for k in ways[suits.argmax()]]
        return []

    def _shape(self, run: Run) -> tuple[Array, Array]:
        """From the origin: where a run can be stopped, and the centres of the loops after it.

        Those are (2, k): to the left and to the right, from the nearest end to the furthest.
        """
        start = Place(0j, 0.0)
        along = start.after(run.course, np.linspace(0, run.cruise, _LENGTHS))
        arcs, straight = along.stops(run.course, run.stop)
        end = start.after(run.course, np.linspace(run.hold - run.latest, run.cruise + run.stop, 3))
        ends = np.append(end.position, straight[-1])
        yaws = np.append(end.yaw, along.yaw[-1])
        centres = ends + self._loop * np.exp(1j * yaws) * np.array([[1j], [-1j]])
        return np.concatenate([along.position, arcs, straight]), centres

    def _needs(self, run: Run, start: Place) -> tuple[Any, Any]:
        """The radius that a run from `start` takes, and that of turning round after it."""
        position = np.asarray(start.position)[..., None]
        heading = np.asarray(np.exp(1j * start.yaw))[..., None]
        points, centres = self._shape(run)
        path, left, right = (np.abs(position + heading * p).max(-1) for p in (points, *centres))
        if self._loop == 0:
            return path, 0.0
        return path, np.minimum(left, right) + self._loop

    def _lengths(self, leg: Run, least: Array) -> Array:
        """Seconds, up to a diameter or a full turn."""
        speeds = np.abs(leg.course) + 1e-12
        longest = (np.array([2 * self.room, 2 * self.room, math.tau]) / speeds).min()
        lengths = np.linspace(0, longest, _LENGTHS + 1)[1:]
        return lengths[lengths >= (least / speeds).min()]

    def _cells(self, position: Array, yaw: Array) -> Array:
        cell = np.round(position / self.room * _CELLS)
        turn = np.round(yaw / math.pi * _CELLS) % (2 * _CELLS)
        return (cell.real * 1000 + cell.imag) * 1000 + turn


def _spread(places: Place, options: _Options, limit: float) -> tuple[Place, Array]:
    """(places, steps): where each leg of each length ends, and whether it stays within `limit`."""
    starts = Place(places.position[:, None], places.yaw[:, None])
    ends = []
    fits = []
    for leg, lengths in options:
        ends.append(starts.after(leg.course, lengths))
        beyond = ends[-1].furthest(leg.course, max(leg.stop - leg.soonest, 0))
        fits.append(np.logical_and.accumulate(beyond <= limit, axis=1))
    position = np.hstack([end.position for end in ends])
    yaw = np.hstack([end.yaw for end in ends])
    return Place(position, yaw), np.hstack(fits)
