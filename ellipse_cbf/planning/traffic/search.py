"""The cheapest way through a lattice, over space and time, that keeps clear of a timetable.

Each move takes one time step, and waiting takes any number. So
    cost[t + 1, pose] = min(cost[t, pose], min over moves into it of cost[t, from] + extra),
for the poses that nobody else holds at t + 1.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.planning.traffic.plan import HORIZON
from ellipse_cbf.planning.traffic.schedule import NEVER
from ellipse_cbf.planning.traffic.task import Task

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
class Stays:
    """Where a robot that cannot reach its goal should wait. The arrays are (poses,) bool."""

    in_the_way: Array  # only if there is no other place
    worth_going: Array  # it may go there just to be nearer to its goal
    short: bool = False  # it may not end at the goal itself


@dataclass(frozen=True)
class Problem:
    """A lattice, with the time of its start and that of a step, in seconds."""

    costs: sparse.csr_matrix
    discs: Array  # (d, poses)
    goal: int  # a pose, or -1
    start: float
    period: float
    stays: Stays | None  # None if only the goal will do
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


class Search(Task):
    """Finds the `way` from pose 0 to the goal, or else to the best place to stay."""

    def __init__(self, problem: Problem, reservations: Reservations) -> None:
        super().__init__(self._measure, self._occupy, self._choose_ends, self._start)
        self._problem = problem
        self._reservations = reservations
        self._count = problem.discs.shape[1]
        self._goal = -1 if problem.stays and problem.stays.short else problem.goal
        self._buffer = problem.period + _LEEWAY
        self._history: list[Array] = []  # the cost of being at each pose, at each time step
        self._arrival = -1, 0  # the time step and the pose of the best way so far
        self.way: Way | None = None

    def _measure(self) -> float:
        problem = self._problem
        to_go = np.zeros(self._count)
        if problem.goal >= 0:
            to_go = np.minimum(dijkstra(problem.costs, indices=problem.goal), NEVER)
        self._to_go = to_go
        # What it costs to stay at each pose. Going on is not worth it to a place in the way.
        self._ending = _SHORT_OF_GOAL * to_go
        if problem.stays:
            first = self._ending[0]
            self._ending = np.where(problem.stays.worth_going, self._ending, first)
            self._ending = np.where(problem.stays.in_the_way, _IN_THE_WAY + first, self._ending)
        self._moves = _Moves(problem.costs)
        return 0.3 + self._count / 6000 + problem.costs.nnz / 30_000

    def _occupy(self) -> float:
        problem = self._problem
        self._fewest_moves = dijkstra(problem.costs.T, indices=0, unweighted=True)
        soonest = problem.start + problem.period * self._fewest_moves
        self._occupancy = _Occupancy(problem.discs, soonest, self._reservations, self._buffer)
        return 0.5 + self._count / 4000 + len(self._reservations.radii) / 10_000

    def _choose_ends(self) -> float:
        """Aim for the goal, unless another robot stays there: then for the best places to wait."""
        problem = self._problem
        self._ends = np.array([self._goal] if self._goal >= 0 else [], int)
        self._free_from = self._reservations.last_leave(problem.discs[:, self._ends])
        if problem.stays and (self._free_from >= NEVER).all():
            clear = indices(~problem.stays.in_the_way & (self._ending < NEVER))
            rank = self._ending[clear] + self._fewest_moves[clear]
            self._ends = clear[rank.argsort(kind="stable")[:_MOST_ENDS]]
            self._free_from = np.zeros(len(self._ends))
            blocks = (problem.discs[0, self._ends] / _BLOCK).round()
            self._next(*[partial(self._time_ends, blocks == block) for block in np.unique(blocks)])
        return 0.1

    def _time_ends(self, which: Array) -> float:
        discs = self._problem.discs[:, self._ends[which]]
        self._free_from[which] = self._reservations.last_leave(discs)
        return 0.05 + len(self._reservations.radii) / 100_000

    def _start(self) -> float:
        problem = self._problem
        to_go = self._to_go
        self._ends = ends = self._ends[self._free_from < NEVER]
        self._free_from = self._free_from[self._free_from < NEVER]
        self._best = to_go[0] + problem.patience / problem.period
        # No way through a pose can cost less than this from there on.
        self._bound = to_go
        if len(ends) and ends[0] != self._goal:
            self._bound = np.maximum(to_go - to_go[ends].max(), 0) + self._ending[ends].min()
        if problem.stays or (len(ends) and to_go[0] < NEVER):
            self._next(self._step)
        return 0.0

    def _step(self) -> float:
        """One time step."""
        problem = self._problem
        occupancy = self._occupancy
        tick = len(self._history)
        now = problem.start + tick * problem.period
        pending = len(occupancy)
        if tick:
            cost = self._moves.step(self._history[-1])
        else:
            cost = np.where(np.arange(self._count) == 0, 0, np.inf).astype(np.float32)
        cost[occupancy.held(now) >= now] = np.inf
        self._history.append(cost)
        ends = self._ends
        totals = tick + cost[ends] + self._ending[ends] * (ends != self._goal)
        totals[now <= self._free_from + self._buffer] = np.inf
        if len(ends) and totals.min() < self._best:
            self._best = totals.min()
            self._arrival = tick, ends[totals.argmin()]
        self._next(self._finish if tick % 4 == 3 and self._is_over(tick, now) else self._step)
        return 0.025 + self._count / 70_000 + (pending - len(occupancy)) / 250

    def _is_over(self, tick: int, now: float) -> bool:
        cost = self._history[-1]
        longest = min(_MOST_WAITS + min(self._to_go[0], HORIZON * 1.5), _MOST_COSTS / self._count)
        if tick >= longest or tick + (cost + self._bound).min() >= self._best:
            return True
        quiet = now > self._occupancy.quiet + 2 * self._problem.period
        return quiet and np.array_equal(cost, self._history[-2])

    def _finish(self) -> float:
        problem = self._problem
        tick, end = self._arrival
        if tick >= 0:
            poses, ticks = self._moves.trace(self._history[: tick + 1], end)
            self.way = Way(poses, ticks, arrives=bool(end == self._goal), in_the_way=False)
        elif problem.stays and len(self._occupancy):
            self._occupancy.held(np.inf, 250)
            self._next(self._finish)
            return 1.0
        elif problem.stays:
            now = problem.start + (len(self._history) - 1) * problem.period
            held = self._occupancy.held(np.inf) >= now
            total = np.where(held, np.inf, self._history[-1] + self._ending)
            end = int((total + 1e-3 * (np.arange(self._count) > 0)).argmin())
            if total[end] < np.inf:
                poses, ticks = self._moves.trace(self._history, end)
                self.way = Way(poses, ticks, False, bool(problem.stays.in_the_way[end]))
        return 0.1
