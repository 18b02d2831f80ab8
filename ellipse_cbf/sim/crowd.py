"""Moves the `hidden_walkers` among the robots and the room as it is."""

import numpy as np

from ellipse_cbf.arrays import Array, columns, indices, plane
from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.sim.pedestrian import STRIDE, Pedestrian
from ellipse_cbf.sim.personal_space import PersonalSpace
from ellipse_cbf.sim.stray_cells import without_stray_cells

_FORESIGHT = (0.4, 0.8, 1.2)  # s; people keep out of where a robot will be after these times
_MOVING = 0.05  # m/s
_LEAST_RADIUS = 0.2  # m that a person takes up, so that no stride can span a thin wall


class Crowd:
    """The people who look where they are going."""

    def __init__(self, fleet: Fleet) -> None:
        self._people = [Pedestrian(walker) for walker in fleet.hidden_walkers]
        self._radius = max(fleet.person_radius, _LEAST_RADIUS)
        self._room = Room(without_stray_cells(fleet).as_it_is)
        self._shapes = shapes_of(fleet.robots)
        self._time = 0.0
        self._strides = 0
        self._check_starts(fleet)

    def places(self) -> Array:
        """(m, 2) where they are."""
        return columns(np.array([person.place for person in self._people]))

    def advance(self, seconds: float, poses: Array, twists: Array) -> None:
        """Let less than a stride pass, among robots with (n, 3) true poses and body twists."""
        end = self._time + seconds
        next_stride = self._strides * STRIDE
        if next_stride < end:
            self._walk_until(next_stride)
            self._strides += 1
            for person, space in zip(self._people, self._spaces(poses, twists), strict=True):
                person.choose(self._time, space)
        self._walk_until(end)

    def _walk_until(self, time: float) -> None:
        for person in self._people:
            person.place += person.velocity * (time - self._time)
        self._time = time

    def _spaces(self, poses: Array, twists: Array) -> list[PersonalSpace]:
        """What is round each person."""
        origins = plane(poses)
        headings = np.exp(1j * poses[:, 2])
        velocities = plane(twists) * headings
        robots = self._shapes.placed(origins, headings)
        moving = indices(np.abs(velocities) > _MOVING)
        later = [self._shapes.placed(origins + velocities * t, headings) for t in _FORESIGHT]
        expected = Outlines.joined([outlines.take(moving) for outlines in later])
        velocities = np.tile(velocities[moving], len(_FORESIGHT))
        places = plane(self.places())
        spaces = []
        for k in range(len(places)):
            others = Outlines.of(Ellipses.discs(np.delete(places, k), self._radius))
            bodies = Outlines.joined([robots, others])
            spaces.append(PersonalSpace(self._radius, self._room, bodies, expected, velocities))
        return spaces

    def _check_starts(self, fleet: Fleet) -> None:
        starts = column(fleet.robots, "start")
        for k, space in enumerate(self._spaces(starts, np.zeros_like(starts))):
            place = self._people[k].place
            where = f"{fleet.path}: hidden_walkers[{k}].path"
            need = f"{where}: its first point must be {self._radius:g} m"
            if space.touches_wall(place):
                raise FleetError(f"{need} from walls and obstacles, and inside the bounds")
            if space.touches_body(place):
                raise FleetError(f"{need} from the robots and the other people, as they start")
