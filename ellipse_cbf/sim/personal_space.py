"""Where a simulated person will step: clear of walls, of others, and of the way of a robot."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices, on_any_axis, on_every_axis, unit
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.geometry.separation import distance

_FROM_WALLS = 0.05  # m
_FROM_BODIES = 0.3  # m
_ALONG = 0.5  # cosine of the angle within which two go the same way
_PROBES = 0.2  # m between the points at which a line of sight is tested
_SIGHT = 3.0  # m
_ROUNDS = 3  # of the search for a distance, which is then right to a millimetre or so
_ROUNDING = 1e-6  # m


@dataclass(frozen=True)
class PersonalSpace:
    """What is round one person at one instant."""

    radius: float  # m, of the person
    room: Room
    bodies: Outlines  # the robots and the other people
    expected: Outlines  # the robots that move, where they will soon be
    velocities: Array  # complex m/s, of each of `expected`

    def allows(self, start: complex, ways: Array) -> Array:
        """(k,) which of (k, s) rows of complex points a person at `start` would walk along.

        One who is already too near to something goes no nearer.
        """
        points = np.append(start, ways)
        bodies = Outlines.joined([self.bodies, self.expected])
        to_bodies = self._gaps(points, bodies) - _FROM_BODIES
        to_walls = self._wall_gaps(points) - _FROM_WALLS
        spare = np.column_stack([to_bodies, to_walls])
        allowed = spare[1:] >= np.minimum(spare[0], 0) - _ROUNDING
        return on_every_axis(allowed.reshape(len(ways), -1).T)

    def runs_with_robot(self, start: complex, headings: Array) -> Array:
        """(k,) which complex unit vectors point the way that a robot near `start` is going."""
        apart = np.abs(self.expected.centre - start) - self.expected.outer - self.radius
        directions = unit(self.velocities[apart < 2 * _FROM_BODIES])
        return on_any_axis(dot(directions[:, None], headings) > _ALONG)

    def is_open(self, start: complex, end: complex) -> bool:
        """Whether no wall is in the first few metres of the straight way."""
        way = np.array([end - start])
        lengths = np.arange(0, min(abs(end - start), _SIGHT), _PROBES)
        return bool((self._wall_gaps(start + unit(way) * lengths) > 0).all())

    def is_taken(self, point: complex) -> bool:
        """Whether a robot or a person is too near to `point`."""
        return bool((self._gaps(np.array([point]), self.bodies) < _FROM_BODIES).any())

    def touches_wall(self, point: complex) -> bool:
        """Whether a person at `point` would be in a wall or an obstacle, or out of bounds."""
        points = np.array([point])
        return bool(self.room.forbids(points)[0] or self._wall_gaps(points)[0] < 0)

    def touches_body(self, point: complex) -> bool:
        """Whether a person at `point` would overlap a robot or another person."""
        return bool((self._gaps(np.array([point]), self.bodies) < 0).any())

    def _wall_gaps(self, points: Array) -> Array:
        if self.room.empty:
            return np.full(len(points), np.inf)
        return self.room.distance(points, self.radius + 1) - self.radius

    def _gaps(self, points: Array, bodies: Outlines) -> Array:
        """(points, near bodies) m from a person at each point. Large gaps are only bounded."""
        gaps = np.abs(points[:, None] - bodies.centre) - bodies.outer - self.radius
        near = indices((gaps < _FROM_BODIES).any(axis=0))
        gaps = gaps[:, near]
        point, body = np.nonzero(gaps < _FROM_BODIES)
        if len(point):
            people = Outlines.of(Ellipses.discs(points[point], self.radius))
            gaps[point, body] = distance(people, bodies.take(near[body]), _ROUNDS)
        return gaps
