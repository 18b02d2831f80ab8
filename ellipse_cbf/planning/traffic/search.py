"""The cheapest way through a lattice, over space and time, that keeps clear of a timetable.

Each move takes one time step, and waiting takes any number. So
    cost[t + 1, pose] = min(cost[t, pose], min over moves into it of cost[t, from] + extra),
for the poses that nobody else holds at t + 1.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.planning.traffic.schedule import NEVER

_LEEWAY = 0.2  # s between two robots at one place, on top of a time step
_MOST_WAITS = 240  # time steps that a route may spend on anything but getting on
_MOST_COSTS = 12_000_000  # poses times time steps; 48 MB
_USUAL_MOVES = 8  # into one pose
_IN_THE_WAY = 2000.0  # steps
_SHORT_OF_GOAL = 2.0  # steps for each that is left to go
_MOST_ENDS, _BLOCK = 400, 15  # places to wait at, and the `FINE`s of a square that is done at once


@dataclass(frozen=True)
class Reservations:
    """The discs of other robots, each with the time for which it is held."""

    centres: Array  # complex, in units of `FINE`
    radii: Array
    enters: Array  # s
    leaves: Array

    def last_leave(self, discs: Array) -> Array:
        """When the last claim on each of some poses ends, or -1. The poses should be close."""
        if discs.size == 0:
            return np.zeros(0)
        middle = discs.mean()
        near = indices(np.abs(self.centres - middle) < self.radii + np.abs(discs - middle).max())
        held = np.abs(self.centres[near] - discs[..., None]).min(axis=0) < self.radii[near]
        return np.where(held, self.leaves[near], -1).max(axis=1, initial=-1)


@dataclass(frozen=True)
class Problem:
    """A lattice, with the time of its start and that of a step, in seconds."""

    costs: sparse.csr_matrix
    discs: Array  # (d, poses)
    goal: int  # a pose, or -1
    start: float
    period: float
    in_the_way: "Array | None"  # (poses,) bool: not to stay at; None if only the goal will do
    patience: float  # s more than on an empty floor that the way may cost


@dataclass(frozen=True)
class Way:
    """The answer of a search."""

    poses: Array  # of the lattice, from the start on
    ticks: Array  # the time step at which each is reached
    arrives: bool
    in_the_way: bool  # whether it ends where it should not


class _Occupancy:
    """Until when each pose is held by the claims that have begun."""

    def __init__(self, discs: Array, soonest: Array, claims: Reservations, buffer: float) -> None:
        """`soonest` is when the robot can be at each pose. Earlier reservations drop out."""
        reach = int(claims.radii.max(initial=0)) + 1
        # Blocks as large as the largest claim: one can only touch the poses in nine of them.
        low = complex(discs.real.min(), discs.imag.min()) - 2 * reach * (1 + 1j)
        blocks = (discs - low) / reach
        first = np.full((int(blocks.imag.max()) + 3, int(blocks.real.max()) + 3), np.inf)
        order = np.argsort(-soonest)
        first[blocks.imag.astype(int)[:, order].T, blocks.real.astype(int)[:, order].T] = soonest[
            order, None
        ]
        first, theirs = ndimage.minimum_filter(first, 3), (claims.centres - low) / reach
        inside = indices(
            (np.minimum(theirs.real, theirs.imag) >= 0)
            & (theirs.imag < len(first))
            & (theirs.real < first.shape[1])
        )
        there = first[theirs.imag[inside].astype(int), theirs.real[inside].astype(int)]
        near = inside[claims.leaves[inside] + buffer >= there]
        near = near[claims.enters[near].argsort()]
        border = 3 * reach + 2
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

    def held(self, now: float, most: float = np.inf) -> Array:
        """Until when each pose is held, by at `most` so many more claims that begin by `now`."""
        count = len(self._pending)
        while self._pending and self._pending[-1][0] <= now and count - len(self._pending) < most:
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


def search(problem: Problem, claims: Reservations) -> Generator[float, None, "Way | None"]:
    """The way from pose 0 to the goal, or else to the best place where the robot can stay."""
    costs, discs, period = problem.costs, problem.discs, problem.period
    count = discs.shape[1]
    to_go = np.zeros(count) if problem.goal < 0 else dijkstra(costs, indices=problem.goal)
    to_go = np.minimum(to_go, NEVER)
    yield 0.2 + count / 6000
    soonest = problem.start + period * dijkstra(costs.T, indices=0, unweighted=True)
    yield 0.2 + count / 6000
    buffer, moves = period + _LEEWAY, _Moves(costs)
    yield 0.1 + costs.nnz / 30_000
    occupancy = _Occupancy(discs, soonest, claims, buffer)
    yield 0.3 + count / 10_000 + len(claims.radii) / 10_000
    # Going on is not worth it to a place that is in the way.
    ending = _SHORT_OF_GOAL * to_go
    if problem.in_the_way is not None:
        ending = np.where(problem.in_the_way, _IN_THE_WAY + ending[0], ending)
    ends, free_from = yield from _ends(problem, claims, ending)
    if len(ends) == 0 and problem.in_the_way is None:
        return None
    extra = ending[ends] * (ends != problem.goal)
    # No way through a pose can cost less than this from there on.
    bound = to_go
    if len(ends) and ends[0] != problem.goal:
        bound = np.maximum(to_go - to_go[ends].max(), 0) + extra.min()
    cost = np.where(np.arange(count) == 0, 0, np.inf).astype(np.float32)
    history, best = list[Array](), to_go[0] + problem.patience / period
    arrival, end = -1, 0
    for tick in range(min(_MOST_WAITS + int(min(to_go[0], 600)), _MOST_COSTS // count)):
        now, pending = problem.start + tick * period, len(occupancy)
        cost = moves.step(cost) if tick else cost
        cost[occupancy.held(now) >= now] = np.inf
        history.append(cost)
        yield 0.025 + count / 70_000 + (pending - len(occupancy)) / 250
        totals = np.where(now > free_from + buffer, tick + cost[ends] + extra, np.inf)
        if len(ends) and totals.min() < best:
            best, arrival, end = totals.min(), tick, ends[totals.argmin()]
        if tick % 4 == 3:
            hopeless = cost.min() == np.inf or (
                best < np.inf and tick + (cost + bound).min() >= best
            )
            if hopeless or (
                now > occupancy.quiet + 2 * period and np.array_equal(cost, history[-2])
            ):
                break
    if arrival >= 0:
        return Way(*moves.trace(history[: arrival + 1], end), bool(end == problem.goal), False)
    if problem.in_the_way is None:
        return None
    while len(occupancy):
        occupancy.held(np.inf, 250)
        yield 1.0
    total = np.where(occupancy.held(np.inf) >= now, np.inf, cost + ending)
    end = int((total + 1e-3 * (np.arange(count) > 0)).argmin())
    if np.isinf(total[end]):
        return None
    return Way(*moves.trace(history, end), False, bool(problem.in_the_way[end]))


def _ends(
    problem: Problem, claims: Reservations, ending: Array
) -> Generator[float, None, tuple[Array, Array]]:
    """The poses to aim for, and from when the robot can stay at each.

    That is the goal, unless another robot stays there: then it is the best places to wait at.
    """
    ends = np.array([problem.goal] if problem.goal >= 0 else [], int)
    free_from = claims.last_leave(problem.discs[:, ends])
    if problem.in_the_way is not None and (free_from >= NEVER).any():
        clear = indices(~problem.in_the_way & (ending < NEVER))
        ends = clear[ending[clear].argsort()[:_MOST_ENDS]]
        blocks, free_from = (problem.discs[0, ends] / _BLOCK).round(), np.zeros(len(ends))
        for block in np.unique(blocks):
            free_from[blocks == block] = claims.last_leave(problem.discs[:, ends[blocks == block]])
            yield 0.05 + len(claims.radii) / 100_000
    return ends[free_from < NEVER], free_from[free_from < NEVER]
