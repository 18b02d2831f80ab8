"""The cheapest way through a lattice, over space and time, that keeps clear of a timetable.

Each move takes one time step, and waiting takes any number. So
    cost[t + 1, pose] = min(cost[t, pose], min over moves into it of cost[t, from] + extra),
for the poses that nobody else holds at t + 1.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, indices
from ellipse_cbf.control.guidance.traffic.schedule import NEVER

_LEEWAY = 0.2  # s between two robots at one place, on top of a time step
_MOST_WAITS = 240  # time steps that a route may spend on anything but getting on
_MOST_COSTS = 12_000_000  # poses times time steps; 48 MB
_USUAL_MOVES = 8  # into one pose
_IN_THE_WAY = 1000.0  # steps


@dataclass(frozen=True)
class Claims:
    """The discs of other robots, each with the time for which it is held."""

    centres: Array  # complex, in units of `FINE`
    radii: Array
    enters: Array  # s
    leaves: Array


@dataclass(frozen=True)
class Way:
    """The answer of a search. Costs are in time steps."""

    poses: Array  # of the lattice, from the start on
    ticks: Array  # the time step at which each is reached
    cost: float  # of time and effort; short of the goal, of effort and of what is left to go
    arrives: bool
    in_the_way: bool  # whether it ends where it should not


class _Occupancy:
    """Until when each pose is held by the claims that have begun."""

    def __init__(self, discs: Array, claims: Claims, buffer: float) -> None:
        reach = int(claims.radii.max(initial=0)) + 1
        coarse = np.unique((discs[:, :: 1 + discs.shape[1] // 2000] / 4).round()) * 4
        away = cKDTree(columns(coarse)).query(columns(claims.centres))[0]
        near = indices(away < claims.radii + 8)
        near = near[claims.enters[near].argsort()]
        border = 2 * reach + 16
        corner = complex(discs.real.min() - border, discs.imag.min() - border)
        local, centres = discs - corner, claims.centres[near] - corner
        shape = int(local.imag.max()) + border + 1, int(local.real.max()) + border + 1
        self._until = np.full(shape, -np.inf, np.float32)
        self._cells = (local.imag * shape[1] + local.real).astype(np.intp)
        stamps = (claims.enters[near] - buffer, claims.leaves[near] + buffer, claims.radii[near])
        places = centres.real.astype(int).tolist(), centres.imag.astype(int).tolist()
        self._pending = list(zip(*[column.tolist() for column in stamps], *places, strict=True))[
            ::-1
        ]
        ends = stamps[1][stamps[1] < NEVER]
        self.quiet = max(
            ends.max(initial=0), stamps[0].max(initial=0)
        )  # s from which nothing changes
        self._held = self._until.take(self._cells[0])

    def __len__(self) -> int:
        return len(self._pending)

    def held(self, now: float) -> Array:
        """Until when each pose is held, by the claims that begin up to `now`."""
        count = len(self._pending)
        while self._pending and self._pending[-1][0] <= now:
            _, leaves, radius, x, y = self._pending.pop()
            disc = _disc(radius)
            half = len(disc) // 2
            patch = self._until[y - half : y + half + 1, x - half : x + half + 1]
            np.maximum(patch, leaves, out=patch, where=disc)
        if len(self._pending) < count:
            self._held = self._until.take(self._cells).max(axis=0)
        return self._held


@lru_cache(512)
def _disc(radius: float) -> Array:
    span = np.arange(-int(max(radius, 0)), int(max(radius, 0)) + 1)
    return np.abs(span + 1j * span[:, None]) < radius


class _Moves:
    """The moves into each pose: a few in a table, which is quick, and any more in a list."""

    def __init__(self, costs: sparse.csr_matrix) -> None:
        self._costs, counts = costs, np.diff(costs.indptr)
        targets = np.repeat(np.arange(len(counts)), counts)
        rank = np.arange(len(targets)) - costs.indptr[targets]
        usual, shape = rank < _USUAL_MOVES, (min(counts.max(), _USUAL_MOVES), len(counts))
        self._sources, self._extra = np.zeros(shape, np.intp), np.full(shape, np.inf, np.float32)
        self._sources[rank[usual], targets[usual]] = costs.indices[usual]
        self._extra[rank[usual], targets[usual]] = costs.data[usual] - 1
        self._more_targets, self._runs = np.unique(targets[~usual], return_index=True)
        self._more = costs.indices[~usual], costs.data[~usual] - 1

    def step(self, cost: Array) -> Array:
        """The costs a time step later."""
        later = np.minimum(
            cost, (cost.take(self._sources) + self._extra).min(axis=0, initial=np.inf)
        )
        if len(self._runs):
            more = np.minimum.reduceat(cost[self._more[0]] + self._more[1], self._runs)
            later[self._more_targets] = np.minimum(later[self._more_targets], more)
        return later

    def trace(self, history: list[Array], pose: int) -> tuple[Array, Array]:
        """The poses that lead to `pose` at the end of `history`, and when each is reached."""
        poses, ticks = [pose], []
        for tick in range(len(history) - 1, 0, -1):
            if history[tick - 1][pose] > history[tick][pose] + 1e-4:
                moves = slice(self._costs.indptr[pose], self._costs.indptr[pose + 1])
                sources = self._costs.indices[moves]
                pose = sources[(history[tick - 1][sources] + self._costs.data[moves]).argmin()]
                poses.append(pose)
                ticks.append(tick)
        return np.array(poses[::-1]), np.array([0, *ticks[::-1]])


def search(
    costs: sparse.csr_matrix,
    discs: Array,
    goal: int,
    claims: Claims,
    seconds: tuple[float, float],
    in_the_way: "Array | None",
    patience: float = np.inf,
) -> Generator[float, None, "Way | None"]:
    """The way from pose 0 to `goal`; or else to where the robot can stay and has least left to go.

    `discs` are those of each pose, and `seconds` the time of the start and that of a step. With no
    poses marked `in_the_way`, only a way that arrives at a cost below `patience` will do.
    """
    (start, period), count = seconds, discs.shape[1]
    occupancy, moves = _Occupancy(discs, claims, period + _LEEWAY), _Moves(costs)
    yield 0.5 + count / 4000 + len(claims.radii) / 2000
    to_go = np.zeros(count) if goal < 0 else dijkstra(costs, indices=goal)
    yield 0.2 + count / 3000
    at_goal = np.abs(claims.centres - discs[:, goal, None]).min(axis=0) < claims.radii
    goal_free = claims.leaves[at_goal].max(initial=-1) + period + _LEEWAY if goal >= 0 else np.inf
    cost = np.where(np.arange(count) == 0, 0, np.inf).astype(np.float32)
    history, best, arrival = list[Array](), patience, -1
    for tick in range(min(_MOST_WAITS + int(min(to_go[0], 400)), _MOST_COSTS // count)):
        now, pending = start + tick * period, len(occupancy)
        cost = moves.step(cost) if tick else cost
        cost[occupancy.held(now) >= now] = np.inf
        history.append(cost)
        yield 0.03 + count / 60_000 + (pending - len(occupancy)) / 150
        if now > goal_free and tick + cost[goal] < best:
            best, arrival = tick + cost[goal], tick
        if tick % 4 == 3:
            hopeless = (
                best < np.inf and tick + (cost + to_go).min() >= best
            ) or cost.min() == np.inf
            settled = now > occupancy.quiet + 2 * period and np.array_equal(cost, history[-2])
            if hopeless or settled:
                break
    if arrival >= 0:
        return Way(*moves.trace(history[: arrival + 1], goal), best, True, False)
    if in_the_way is None:
        return None
    # Going on is not worth it to a place that is in the way.
    ending = np.where(in_the_way, _IN_THE_WAY + min(to_go[0], NEVER), np.minimum(to_go, NEVER))
    total = np.where(occupancy.held(np.inf) >= now, np.inf, cost + ending)
    end = int((total + 1e-3 * (np.arange(count) > 0)).argmin())
    if np.isinf(total[end]):
        return None
    return Way(*moves.trace(history, end), cost[end] + to_go[end], False, bool(in_the_way[end]))
