"""Solves the CBF-QP through qpsolvers, as small problems that give the whole one's answer.

Rows that no command in the box can violate are dropped. The rest link robots into groups, and
only groups with a violated row are solved. Rows far from binding join only once they are violated.
"""

import time
import warnings
from dataclasses import dataclass, replace

import numpy as np
import qpsolvers
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ellipse_cbf.arrays import Array, join
from ellipse_cbf.control.problem import Problem, Rows

_NEAR = 0.05  # rows this close to binding are in from the start
_VIOLATED = 1e-8
_RESIDUAL = 1e-3  # an answer that violates a row by more is wrong
_BATCH = 20  # variables; small groups share a call, whose overhead outweighs their work
_JAM = 24  # robots; under a time budget, the pairs of a larger group split their allowance


@dataclass(frozen=True)
class Solution:
    """The answer. Robots that `failed` or were `late` have their floor."""

    twists: Array  # (3, n)
    turns: Array  # (pairs,) change to each line's input
    failed: Array  # (n,) bool
    late: Array  # (n,) bool
    error: str  # why the solver failed


def solve(problem: Problem, pairs: int, solver: str, deadline: float | None = None) -> Solution:
    """Solve `problem`. No call of the solver starts after `deadline`, on `time.perf_counter`."""
    count = len(problem.weight)
    twists = np.minimum(np.maximum(problem.target, problem.lower), problem.upper)
    failed, late, error = np.zeros(count, bool), np.zeros(count, bool), ""
    turns = np.zeros(pairs + 1)  # the last takes the rows of no pair
    rows, _ = _live_rows(problem, problem.rows)
    working = np.zeros(len(rows.bound), bool)
    while True:
        excess = rows.excess(twists)
        violated = (excess > _VIOLATED) & ~working
        if not violated.any():
            return Solution(twists, turns[:-1], failed, late, error)
        candidates = working | (excess > -_NEAR)
        group = _groups(rows.robots[:, candidates], count)
        jammed = np.bincount(group)[group] > _JAM
        if deadline is not None and jammed.any():
            rows, working = _split(rows, jammed, problem.floor, working)
            continue
        dirty = np.zeros(count, bool)
        dirty[group[rows.robots[0, violated]]] = True
        chosen = candidates & dirty[group[rows.robots[0]]]
        working |= chosen
        batches = _Batches(problem, rows.take(np.flatnonzero(chosen)), group, dirty[group])
        for batch in range(batches.count):
            if deadline is not None and time.perf_counter() > deadline:
                late[batches.robots(batch, batches.count)] = True
                break
            for robots, reason in batches.solve(batch, solver):
                failed[robots], error = True, reason
        batches.write(twists, turns)
        if (stopped := failed | late).any():
            twists[:, stopped] = problem.floor[:, stopped]
            lower, upper = np.where(stopped, problem.floor, [problem.lower, problem.upper])
            problem = replace(problem, lower=lower, upper=upper)
            rows, kept = _live_rows(problem, rows)
            working = working[kept]


def _live_rows(problem: Problem, rows: Rows) -> tuple[Rows, Array]:
    """The rows that some command in the box violates, and their indices.

    Inputs that are fixed move into the bound, so a held robot links no groups.
    """
    lower, upper = (ends[:, rows.robots].swapaxes(0, 1) for ends in (problem.lower, problem.upper))
    most = np.maximum(rows.gain * lower, rows.gain * upper)
    fixed = lower == upper
    gain, bound = rows.gain * ~fixed, rows.bound - (most * fixed).sum(axis=(0, 1))
    acts = gain.any(axis=1)
    robots = np.where(acts, rows.robots, rows.robots[::-1])
    live = (most.sum(axis=(0, 1)) > rows.bound + _VIOLATED) & (acts[0] | acts[1])
    kept = np.flatnonzero(live)
    return Rows(robots, gain, bound, rows.line, rows.pair).take(kept), kept


def _groups(links: Array, count: int) -> Array:
    """A label for each robot, shared by those that rows link."""
    first, second = links[:, links[0] != links[1]]
    if len(first) == 0:
        return np.arange(count)
    order = np.argsort(first)
    starts = np.searchsorted(first[order], np.arange(count + 1))
    graph = sparse.csr_matrix((np.ones(len(first)), second[order], starts), (count, count))
    return connected_components(graph, connection="weak")[1]


def _split(rows: Rows, jammed: Array, floor: Array, working: Array) -> tuple[Rows, Array]:
    """Replace each row between jammed robots by one for each, with half of what braking leaves."""
    cut = jammed[rows.robots].all(axis=0) & (rows.robots[0] != rows.robots[1])
    shared = rows.take(np.flatnonzero(cut))
    bounds = shared.sides(floor) - shared.excess(floor) / 2
    halves = [Rows.on_each(shared.robots[k], shared.gain[k], bounds[k]) for k in (0, 1)]
    working = np.concatenate([working[~cut], np.zeros(2 * len(shared.bound), bool)])
    return join([rows.take(np.flatnonzero(~cut)), *halves]), working


class _Batches:
    """The chosen groups as dense problems  min |x - goal|^2, G x <= h,  smallest group first."""

    def __init__(self, problem: Problem, rows: Rows, group: Array, chosen: Array) -> None:
        axis, robot = np.nonzero((problem.lower < problem.upper) & chosen)
        lined = np.flatnonzero(rows.line)
        self._axis, self._robot, self._pair = axis, robot, rows.pair[lined]
        inputs, count = len(robot), len(robot) + len(lined)
        self._scale = problem.weight[robot] ** -0.5
        self._lower, self._upper = problem.lower[axis, robot], problem.upper[axis, robot]

        # Number the variables and the rows so that each group's are together.
        owner = np.concatenate([robot, rows.robots[0, lined]])
        rank = np.bincount(group[owner], minlength=len(group))[group] * len(group) + group
        order = np.argsort(rank[owner], kind="stable")
        self._place = np.empty(count, int)
        self._place[order] = np.arange(count)
        self._owner = owner[order]
        row_rank = rank[np.concatenate([rows.robots[0], robot, robot])]
        row_order = np.argsort(row_rank, kind="stable")
        labels, starts = np.unique(rank[self._owner], return_index=True)
        self._starts = np.append(starts, count)
        self._row_starts = np.append(np.searchsorted(row_rank[row_order], labels), len(row_rank))
        self._first_group = np.append(
            np.unique(starts // _BATCH, return_index=True)[1], len(starts)
        )
        self.count = len(self._first_group) - 1

        # Each row has up to seven entries: two robots' inputs and a line's. The box adds rows.
        column = np.full(problem.lower.shape, -1)
        column[axis, robot] = self._place[:inputs]
        own = len(rows.bound)
        columns, values = np.full((own + 2 * inputs, 7), -1), np.zeros((own + 2 * inputs, 7))
        columns[:own, :6] = column[:, rows.robots].T.reshape(own, 6)
        values[:own, :6] = (
            (rows.gain * problem.weight[rows.robots][:, None] ** -0.5).reshape(6, own).T
        )
        columns[lined, 6], values[lined, 6] = self._place[inputs:], rows.line[lined]
        columns[own:, 0] = np.tile(self._place[:inputs], 2)
        values[own:, 0] = np.concatenate([self._scale, -self._scale])
        bounds = np.concatenate([rows.bound, self._upper, -self._lower])[row_order]
        columns, values = columns[row_order], values[row_order]
        self._row, entry = np.nonzero((values != 0) & (columns >= 0))
        self._column, self._value = columns[self._row, entry], values[self._row, entry]
        self._entry_starts = np.searchsorted(self._row, self._row_starts)
        # Distinct hairs of slack keep a corner where many rows meet from looking infeasible.
        self._bounds = bounds + 1e-9 * (1 + np.arange(len(bounds)) * 0.618 % 1)
        self._goal = np.zeros(count)
        self._goal[self._place[:inputs]] = problem.target[axis, robot] / self._scale
        self._answer = np.zeros(count)

    def robots(self, first: int, last: int) -> Array:
        """The robots of the batches from `first` up to, not including, `last`."""
        start, end = self._starts[self._first_group[[first, last]]]
        return self._owner[start:end]

    def solve(self, batch: int, solver: str) -> list[tuple[Array, str]]:
        """Solve one batch. Returns the robots of each group that failed, and why."""
        first, last = self._first_group[batch : batch + 2].tolist()
        if not self._solve_groups(first, last, solver):
            return []
        reasons = [(k, self._solve_groups(k, k + 1, solver)) for k in range(first, last)]
        return [
            (self._owner[self._starts[k] : self._starts[k + 1]], why) for k, why in reasons if why
        ]

    def write(self, twists: Array, turns: Array) -> None:
        """Put the answers in their places."""
        answer, inputs = self._answer[self._place], len(self._robot)
        solved = np.minimum(np.maximum(answer[:inputs] * self._scale, self._lower), self._upper)
        twists[self._axis, self._robot], turns[self._pair] = solved, answer[inputs:]

    def _solve_groups(self, first: int, last: int, solver: str) -> str:
        start, end = self._starts[first], self._starts[last]
        top, bottom = self._row_starts[first], self._row_starts[last]
        entries = slice(self._entry_starts[first], self._entry_starts[last])
        G = np.zeros((bottom - top, end - start))
        G[self._row[entries] - top, self._column[entries] - start] = self._value[entries]
        h = self._bounds[top:bottom]
        try:
            x = _call(solver, self._goal[start:end], G, h)
            if x is None:
                return f"{solver} found no solution"
            if not (G @ x - h).max() <= _RESIDUAL:
                return f"{solver} returned an answer that violates the constraints"
            self._answer[start:end] = x
        except Exception as error:  # whatever a solver does must end in braking, not in a crash
            return f"{solver} raised {error!r}"
        return ""


def _call(solver: str, goal: Array, G: Array, h: Array) -> "Array | None":
    P = np.eye(len(goal))
    if solver in qpsolvers.dense_solvers:
        return qpsolvers.solve_qp(P, -goal, G, h, solver=solver)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failure is reported once, through the result
        return qpsolvers.solve_qp(
            sparse.csc_matrix(P), -goal, sparse.csc_matrix(G), h, solver=solver
        )
