"""The poses that a search may use, and the moves between them.

They lie along the robot's plan and on a ring of headings where it starts. If it may leave its plan,
they also lie in lanes to the right of that, and on a grid with eight headings. A corridor too
narrow for the grid is passed on the plan of a robot that comes through it.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ellipse_cbf.arrays import Array, dot, indices, unit
from ellipse_cbf.fleet.clearance import Clearance
from ellipse_cbf.geometry.outlines import compass
from ellipse_cbf.planning.traffic.body import FINE, STEP, Body
from ellipse_cbf.planning.traffic.plan import Track
from ellipse_cbf.planning.traffic.sightings import ScannedObstacles

Work = Generator[float, None, None]  # yields about how many ms each piece took on a desktop core
_WAYS = compass(8)
_HOPS = np.sign(_WAYS.real.round(3)) + 1j * np.sign(_WAYS.imag.round(3))  # to the next cell
_ALIGNED = 0.69  # cosine of the largest angle between two headings that one move bridges
# What a move costs beyond its time, in steps.
_OFF_PLAN, _BACKWARD, _BEND, _SPIN, _SWITCH, _NO_ROOM = 0.4, 1.5, 0.7, 1.5, 2.0, 20.0
_LANES, _SHIFT = 4, 0.3  # beside the plan, and what a change of lane costs
_EXTRA_MARGIN, _BY_WALL = 0.15, 1.5  # m beyond the margin within which a wall costs, and the most


@dataclass(frozen=True)
class FreeSpace:
    """What a robot has to keep clear of, other robots aside."""

    clearance: Clearance
    margins: Callable[[Array], Array]  # m from walls, for a base at each of some places
    sightings: ScannedObstacles | None = None  # of the robot that is searched for

    def at(self, points: Array) -> Array:
        """m from each complex point to the nearest wall or scanned thing."""
        walls = self.clearance.at(points)
        return np.minimum(walls, self.sightings.clearance(points)) if self.sightings else walls

    def room(self, body: Body, places: Array, headings: Array) -> Array:
        """m that the robot has to spare at each pose."""
        discs = self.at(places + headings * body.centres[:, None]).min(axis=0) - body.core
        rim = self.at(places + headings * body.rim[:, None]).min(axis=0, initial=np.inf)
        return np.minimum(discs, rim) - self.margins(places) - FINE / 3


class Lattice:
    """Pose 0 is the start."""

    def __init__(self, body: Body, floor: FreeSpace, place: complex, heading: complex) -> None:
        self._body, self._floor = body, floor
        self.places, self.headings = np.zeros(0, complex), np.zeros(0, complex)
        self.on_plan = np.zeros(0, bool)
        # What entering each pose costs, in steps: for likely trouble, and as a matter of taste.
        self.penalties, self.preferences = np.zeros((2, 0))
        self.goal = -1
        self._moves: list[tuple[Array, Array, Array]] = []
        self._ring = self._add(np.full(8, place), heading * _WAYS)
        no_room = (floor.room(body, self.places, self.headings) < -FINE / 2) & (self._ring > 0)
        self.penalties[no_room], self.on_plan[0] = _NO_ROOM, True
        self._links = self._ring

    def add_plan(self, plan: Track, free: bool, lane: float) -> None:
        """The robot's own plan, and lanes up to `lane` m right of it. If `free`, it may back up."""
        body, start = self._body, self.places[0]
        poses = self._add(plan.places, plan.ways)
        self.goal, self.on_plan[poses] = int(poses[-1]), True
        self._join(poses[:-1], poses[1:], 0)
        if free and body.reverses:
            self._join(poses[1:], poses[:-1], _OFF_PLAN + _BACKWARD)
        self._links = np.append(self._links, poses)
        # Its planner turns it the shorter way, and drives off once it roughly faces the plan.
        following = min(plan.here + 1, len(poses) - 1)
        carrot = plan.places[min(plan.here + 3, len(poses) - 1)]
        bearing = np.angle((carrot - start) * self.headings[0].conj())
        turns = 0 if body.omni else int(abs(bearing) / (np.pi / 4) + 0.25)
        ring = int(np.sign(bearing)) * np.arange(turns + 1) % 8
        if lane:
            self._add_lanes(plan, poses, lane)
        off = abs(plan.places[plan.here] - start) / STEP
        if not body.roams or off < 1.5:
            self.on_plan[ring] = True
            self._join(ring[-1:], poses[following : following + 1], 0)
        elif free and off < 5:  # a last resort, for a place that is too tight for the grid
            self._join(ring[-1:], poses[following : following + 1], _NO_ROOM)
        if not free:
            self._join(ring[:-1], ring[1:], 0)
        elif (
            body.reverses
            and plan.here > 0
            and dot(plan.ways[plan.here], self.headings[0]) > _ALIGNED
        ):
            self._join(self._ring[:1], poses[plan.here - 1 : plan.here], _OFF_PLAN + _BACKWARD)

    def obstruct(self, places: Array) -> None:
        """Put a penalty on the plan at these of its points, and on the steps before and after."""
        near = np.abs(self.places - places[:, None]).min(axis=0, initial=np.inf) < 1.5 * STEP
        self.penalties[len(_WAYS) :] += _NO_ROOM * (near & self.on_plan)[len(_WAYS) :]

    def _add_lanes(self, plan: Track, middle: Array, lane: float) -> None:
        ahead = slice(plan.here, -1)
        offsets = lane / _LANES * np.arange(1, _LANES + 1)[:, None]
        places, ways = np.broadcast_arrays(
            plan.places[ahead] - 1j * plan.ways[ahead] * offsets, plan.ways[ahead]
        )
        room = self._floor.room(self._body, places.ravel(), ways.ravel()).reshape(places.shape)
        fits, lanes = room > 0, np.full((_LANES + 1, places.shape[1]), -1)
        lanes[0], lanes[1:][fits] = middle[ahead], self._add(places[fits], ways[fits])
        self.preferences[lanes[1:][fits]] = _BY_WALL * np.maximum(1 - room[fits] / _EXTRA_MARGIN, 0)
        for before, after, extra in (
            (lanes[1:], lanes[1:], 0),
            (lanes[:-1], lanes[1:], _SHIFT),
            (lanes[1:], lanes[:-1], _SHIFT),
        ):
            sources, targets = before[:, :-1].ravel(), after[:, 1:].ravel()
            onward = dot(self.places[targets] - self.places[sources], self.headings[targets])
            self._join(sources, np.where(onward > STEP / 2, targets, -1), _OFF_PLAN + extra)
        # From the start, to the poses of the lanes that are about straight ahead.
        first = lanes[1:, :4][fits[:, :4]]
        local = (self.places[first] - self.places[0]) / self.headings[first]
        straight = (np.abs(local.real - 1.1 * STEP) < 0.6 * STEP) & (np.abs(local.imag) < STEP / 2)
        straight &= self._body.omni | (dot(self.headings[first], self.headings[0]) > _ALIGNED)
        self._join(0 * first, np.where(straight, first, -1), _OFF_PLAN + np.abs(local.imag) / STEP)
        self._links = np.append(self._links, lanes[-1][lanes[-1] >= 0])

    def planned(self, poses: Array) -> Array:
        """For each of a series of poses, whether the planner would make the move into it."""
        before = np.append(0, poses[:-1])
        return (
            self.on_plan[poses] & self.on_plan[before] & ((poses > before) | (poses < len(_WAYS)))
        )

    def add_track(self, track: Track) -> None:
        """Another robot's plan, which passes the start, to be driven either way."""
        facing = dot(track.ways[track.here], self.headings[0])
        if abs(facing) < _ALIGNED and not self._body.omni:
            return
        order = slice(None, None, 1 if facing > 0 else -1)
        poses = self._add(track.places, track.ways * np.copysign(1, facing))
        self._links = np.append(self._links, poses)
        poses[track.here] = 0  # through the start, so that the robot can come back to its plan
        poses = poses[order]
        self._join(poses[:-1], poses[1:], _OFF_PLAN)
        if self._body.reverses:
            self._join(poses[1:], poses[:-1], _OFF_PLAN + _BACKWARD)

    def add_grid(self, seeds: Array, rings: int, most: int) -> Work:
        """The free cells within `rings` cells of some complex points, or about `most` of them."""
        body, floor = self._body, self._floor
        corner = complex(
            *[np.floor(part.min() / STEP) - rings - 3 for part in (seeds.real, seeds.imag)]
        )
        seeds = (seeds / STEP - corner).round()
        shape = int(seeds.imag.max()) + rings + 4, int(seeds.real.max()) + rings + 4
        cells = STEP * (corner + np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None])
        grown = np.zeros(shape, bool)
        grown[seeds.imag.astype(int), seeds.real.astype(int)] = True
        near = ndimage.maximum_filter(grown, 2 * rings + 1)
        yield 0.3
        for new in floor.clearance.prepare(cells[::4, ::4][near[::4, ::4]]):
            yield 1.0 * new
        free = near.copy()
        spare = floor.at(cells[near]) - floor.margins(cells[near])
        free[near] = spare > min(body.core, 0.5) * 0.8
        for _ in range(rings):
            if np.count_nonzero(grown) < most:
                grown = ndimage.maximum_filter(grown, 3) & free
        yield 0.6 + grown.size / 8000
        y, x = np.nonzero(grown)
        index = np.full((8, *shape), -1)
        for way in range(8):
            room = floor.room(body, cells[y, x], _WAYS[way])
            fits = indices(room > 0)
            poses = self._add(cells[y[fits], x[fits]], np.full(len(fits), _WAYS[way]))
            index[way, y[fits], x[fits]] = poses
            self.preferences[poses] = _BY_WALL * np.maximum(1 - room[fits] / _EXTRA_MARGIN, 0)
            yield 0.15 + len(y) / 4000
        self._join_grid(index, y, x)
        yield 0.3 + len(y) / 1000
        self._link_grid(index, corner)
        yield 0.5

    def costs(self) -> sparse.csr_matrix:
        """The cost of each move in steps, its time included. Rows are the poses moved into."""
        sources, targets, extra = (
            np.concatenate(column) for column in zip(*self._moves, strict=True)
        )
        cost = (1 + extra + (self.penalties + self.preferences)[targets]).astype(np.float32)
        return sparse.csr_matrix((cost, (targets, sources)), (len(self.places),) * 2)

    def _join_grid(self, index: Array, y: Array, x: Array) -> None:
        body, turning = self._body, float(not self._body.omni)
        for way, hop in enumerate(_HOPS):
            targets = index[way, y, x]
            for bend in (-1, 0, 1):
                for gear in (1, -1) if body.reverses and not body.omni else (1,):
                    sources = index[
                        (way + bend) % 8, y - gear * int(hop.imag), x - gear * int(hop.real)
                    ]
                    extra = abs(hop) * (1 + _OFF_PLAN + _BACKWARD * (gear < 0)) - 1
                    self._join(sources, targets, extra + _BEND * abs(bend))
                if bend and body.spins:
                    self._join(index[(way + bend) % 8, y, x], targets, _SPIN * turning + _BEND)

    def _link_grid(self, index: Array, corner: complex) -> None:
        """Join the ring and the tracks to the cells just ahead of and behind their poses."""
        for turn in (1, -1):
            after = np.roll(self._ring, turn)
            planned = self.on_plan[self._ring] & self.on_plan[after]
            allowed = np.where(planned | self._body.spins, after, -1)
            self._join(self._ring, allowed, np.where(planned, 0, _SPIN * (not self._body.omni)))
        way, link = np.nonzero(dot(self.headings[self._links], _WAYS[:, None]) > _ALIGNED)
        poses = self._links[link]
        for side in (1, -1):
            cell = (self.places[poses] / STEP + 1.3 * side * _WAYS[way] - corner).round()
            y = cell.imag.clip(0, index.shape[1] - 1).astype(int)
            cells = index[way, y, cell.real.clip(0, index.shape[2] - 1).astype(int)]
            move = side * (self.places[cells] - self.places[poses])
            swerve = 1 - dot(unit(move), self.headings[poses])
            extra = np.maximum(np.abs(move) / STEP, 1) * (1 + _OFF_PLAN) - 1 + _SHIFT + 4 * swerve
            extra += _SWITCH / 2 * self.on_plan[poses]
            ahead, behind = (cells, poses) if side > 0 else (poses, cells)
            self._join(behind, np.where(ahead < 8, -1, ahead), extra)
            if self._body.reverses:
                self._join(ahead, np.where(behind < 8, -1, behind), extra + _BACKWARD)

    def _add(self, places: Array, headings: Array) -> Array:
        first, count = len(self.places), len(places)
        self.places, self.headings = (
            np.append(self.places, places),
            np.append(self.headings, headings),
        )
        self.on_plan = np.append(self.on_plan, np.zeros(count, bool))
        self.penalties, self.preferences = np.pad(
            [self.penalties, self.preferences], [(0, 0), (0, count)]
        )
        return first + np.arange(count)

    def _join(self, sources: Array, targets: Array, extra: "Array | float") -> None:
        """Add moves; those with an end of -1 are left out."""
        real = (sources >= 0) & (targets >= 0)
        self._moves.append((sources[real], targets[real], (extra + np.zeros(len(real)))[real]))
