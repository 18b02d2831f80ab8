"""What one robot's lidars have found, as a search needs it."""

from functools import cached_property

import numpy as np
from scipy import ndimage

from ellipse_cbf.arrays import Array
from ellipse_cbf.planning.traffic.body import FINE, Body
from ellipse_cbf.planning.traffic.route import Route
from ellipse_cbf.safety.scanned import Scanned

_FAR = 1.5  # m from which a thing no longer matters
_EXTRA_MARGIN = 0.05  # m more than from a wall, since a thing has been seen from one side only
_SIGHT = 6.0  # m from the robot
_BEHIND = np.array([0.2, 0.4, 0.6])  # m from its tail that it must have seen, to plan on backing
_LOOK, _LOOKS, _AGAIN = 0.3, 3, 10  # s between looks at a route, and looks until each search
_AHEAD = 15  # steps


class ScannedObstacles:
    """As of one tick. Points are complex, in the shared frame."""

    def __init__(self, scanned: Scanned, robot: int, place: complex) -> None:
        self._scanned, self._robot, self._place = scanned, robot, place
        self._pieces = scanned.fixtures(robot)

    def in_the_way(self, body: Body, places: Array, headings: Array) -> Array:
        """At which of a few poses the robot would touch something."""
        points = places + headings * np.append(body.centres, body.rim)[:, None]
        sizes = np.append(np.full(len(body.centres), body.core), np.zeros(len(body.rim)))
        apart = self._pieces.distance(points[..., None]).min(axis=-1, initial=np.inf)
        return (apart < sizes[:, None] + FINE / 3).any(axis=0)

    def limit(self, body: Body, gear: int) -> Body:
        """The robot, less the moves that lead onto unseen floor. In `gear` -1 its tail is ahead."""
        scanned = self._scanned
        behind = gear * (body.rim.real.min() - _BEHIND + 0j)
        if not scanned.partial[self._robot] or scanned.looked_at(self._robot, behind).all():
            return body
        return body.blind_behind(float(scanned.blind_speed[self._robot]))

    def clearance(self, points: Array) -> Array:
        """m from each of many points to the nearest thing's margin; roughly, and `_FAR` at most."""
        if self._nearest is None:
            return np.full(points.shape, _FAR)
        corner, samples, radii = self._nearest
        cell = (points - corner) / FINE
        y = cell.imag.round().astype(int).clip(0, len(samples) - 1)
        x = cell.real.round().astype(int).clip(0, samples.shape[1] - 1)
        return np.minimum(np.abs(points - samples[y, x]) - radii[y, x], _FAR)

    @cached_property
    def _nearest(self) -> tuple[complex, Array, Array] | None:
        """A grid's corner, and for each cell the nearest point of a piece and that one's radius."""
        points, piece = self._pieces.samples(FINE / 2)
        near = np.abs(points - self._place) < _SIGHT
        if not near.any():
            return None
        points, radii = points[near], self._pieces.radius[piece[near]] + _EXTRA_MARGIN
        corner = complex(points.real.min() - _FAR, points.imag.min() - _FAR)
        cells = ((points - corner) / FINE).round()
        y, x, border = cells.imag.astype(int), cells.real.astype(int), int(_FAR / FINE) + 1
        which = np.full((y.max() + border, x.max() + border), -1)
        which[y, x] = np.arange(len(points))
        nearest = ndimage.distance_transform_edt(
            which < 0, return_distances=False, return_indices=True
        )
        which = which[tuple(nearest)]
        return corner, points[which], radii[which]


class RouteWatch:
    """Looks along one robot's route. A person who only crosses it is no reason for another."""

    def __init__(self) -> None:
        self._next, self._looks = 0.0, 0

    def due(self, now: float) -> bool:
        """Whether it is time to look again."""
        return now >= self._next

    def obstructed(self, sightings: ScannedObstacles, route: Route, now: float) -> bool:
        """Look, and say whether to search for another route."""
        steps = slice(route.at + 1, route.at + 1 + _AHEAD)
        hit = sightings.in_the_way(route.body, route.places[steps], route.headings[steps]).any()
        self._next, self._looks = now + _LOOK, self._looks + 1 if hit else 0
        return self._looks % _AGAIN == _LOOKS
