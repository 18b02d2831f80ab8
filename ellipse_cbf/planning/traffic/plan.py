"""The way that a robot's planner means to go."""

import cmath
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, dot, unit
from ellipse_cbf.planning.traffic.body import STEP

HORIZON = 400  # steps of a plan that are scheduled at once
_NEARLY = 0.3  # m; of places on a plan that are nearly as near as the nearest, the first counts
_CARROT = 4  # steps ahead that a planner is taken to aim for


@dataclass(frozen=True)
class Track:
    """Poses a step apart."""

    places: Array
    ways: Array
    here: int  # the one nearest to the robot

    def around(self, here: int, behind: int, ahead: int) -> "Track":
        """The poses from some steps behind one of them to some steps ahead."""
        steps = slice(max(here - behind, 0), here + ahead + 1)
        return Track(self.places[steps], self.ways[steps], here - steps.start)


class Plan:
    """Evenly spaced points, and where on them the robot is."""

    def __init__(self, points: Array) -> None:
        """From two or more complex points in the shared frame."""
        along = np.append(0, np.abs(np.diff(points)).cumsum())
        stations = np.linspace(0, along[-1], max(round(along[-1] / STEP), 1) + 1)
        self.places = np.interp(stations, along, points)
        ahead = np.minimum(np.arange(len(stations)) + 2, len(stations) - 1)
        self.ways = unit(self.places[ahead] - self.places[np.maximum(ahead - 3, 0)])
        self._places: list[complex] = self.places.tolist()
        self.goal, self.cursor = self._places[-1], -1

    def follow(self, place: complex) -> None:
        """Move the cursor to the robot, without jumping to another part of a plan that loops."""
        places, k = self._places, self.cursor
        if k < 0:
            away = np.abs(self.places - place)
            k = int((away < away.min() + _NEARLY).argmax())
        for step in (1, -1):
            while 0 <= k + step < len(places) and abs(places[k + step] - place) < abs(
                places[k] - place
            ):
                k += step
        self.cursor = k

    def track(self, here: int, behind: int, ahead: int) -> Track:
        """A part of the plan."""
        return Track(self.places, self.ways, 0).around(here, behind, ahead)

    def nearest(self, place: complex, within: int = 12) -> int:
        """The index of the point nearest to `place`, of those around the cursor."""
        first = max(self.cursor - within, 0)
        return first + int(np.abs(self.places[first : self.cursor + within] - place).argmin())

    def off(self, place: complex) -> float:
        """m from the robot to its plan."""
        return abs(self._places[self.cursor] - place)

    def bearing(self, place: complex, heading: complex) -> float:
        """rad from the robot's heading to where its planner is probably aiming."""
        carrot = self._places[min(self.cursor + _CARROT, len(self._places) - 1)]
        return cmath.phase((carrot - place) * heading.conjugate())

    def distance_to(self, points: Array) -> Array:
        """m from each complex point to the plan's first 100 m."""
        places = self.places[max(self.cursor - 2, 0) :][: round(100 / STEP)]
        if len(places) < 2:
            return np.abs(points - self.goal)
        sides, offsets = np.diff(places), points[:, None] - places[:-1]
        share = (dot(offsets, sides) / (np.abs(sides) ** 2 + 1e-12)).clip(0, 1)
        return np.abs(offsets - share * sides).min(axis=1)
