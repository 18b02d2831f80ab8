"""Builds the safety rows and bounds of the CBF-QP from the lines."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, indices, join
from ellipse_cbf.control.bodies import Scene
from ellipse_cbf.control.drives import Drives
from ellipse_cbf.control.lines import Lines
from ellipse_cbf.control.options import Options, limit_rows
from ellipse_cbf.control.problem import NO_ROWS, Problem, Rows

BUFFER = 0.01  # m that the QP keeps beyond the margin, so that the stop check seldom acts
_REACTIONS = 1.75  # the QP allows for this many times the latency
_BRAKING = 0.6  # and this share of the braking time, where half is the least that would do
_AXIS_SHARE = 0.8  # of a pair's allowance, for any one axis
# (axis, side, kind): a pair has a row for each robot, since the other may brake, and for their
# sum. Each comes again without the turn, for which the stop check gives no credit.
_KINDS = np.einsum("at,sk->astk", [[1, 1], [1, 1], [1, 0]], [[1.0, 0, 1], [0, 1, 1]]).reshape(
    3, 2, 6
)
_FORWARD, _BACKWARD = np.arange(6).reshape(2, 3, 1, 1)  # the rows of each axis in a (6, n) array


@dataclass(frozen=True)
class Horizons:
    """The times, in seconds, for which each robot must be able to keep closing in."""

    window: Array  # (n,) the true reaction time
    reaction: Array  # (n,) what the QP allows for it; at least 1 / alpha
    braking: Array  # (n,) what it allows for braking from the previous command
    whole: Array  # (n,) the sum of those two

    @staticmethod
    def of(window: Array, stopping: Array, period: float, alpha: float) -> "Horizons":
        """The horizons of robots that need `stopping` seconds of braking."""
        reaction, braking = np.maximum(_REACTIONS * window + period, 1 / alpha), _BRAKING * stopping
        return Horizons(window, reaction, braking, reaction + braking)


def paper_problem(
    scene: Scene, lines: Lines, drives: Drives, can: Options, weight: Array, alpha: float
) -> Problem:
    """One row a pair, constraint (33b):  -dh/dt <= alpha (h - margin)."""
    free = lines.allowance - lines.braking[1] * ~scene.ours[1]
    bound = alpha * free + lines.slope * lines.rate
    rows = Rows(scene.robots, lines.closing * scene.ours, bound, -lines.slope)
    rows = join([rows, *limit_rows(drives, can, np.ones(scene.own, bool))])
    return Problem(can.target, can.lower, can.upper, can.floor, weight, rows)


def robust_problem(
    scene: Scene,
    lines: Lines,
    drives: Drives,
    can: Options,
    weight: Array,
    horizons: Horizons,
) -> Problem:
    """Rows  horizon x closing speed <= allowance, which braking always satisfies."""
    robots = scene.robots
    if len(scene.keys) == 0:
        return Problem(can.target, can.lower, can.upper, can.floor, weight, NO_ROWS)
    free = np.logical_or.reduce(can.lower < can.upper)[robots] & scene.ours
    fixed = lines.braking * ~free
    allowance = np.maximum(lines.allowance - fixed[0] - fixed[1], 0)
    closing = lines.closing * free
    # Braking takes longer from a higher speed. Linearising that too keeps the commands smooth.
    seconds = horizons.whole + horizons.braking
    extra = horizons.braking * can.previous
    ends = [closing * (seconds * end - extra).take(robots, 1) for end in (can.lower, can.upper)]
    close = _may_bind(allowance, *ends)
    if len(close) == 0:
        return Problem(can.target, can.lower, can.upper, can.floor, weight, NO_ROWS)

    robots, closing, allowance = robots.take(close, 1), closing.take(close, 2), allowance[close]
    lower, upper = _axis_bounds(can, robots, closing, allowance, horizons)
    # A row that repeats another is dropped: the sum with a fixed robot, or no turn for a disc.
    free, turning = free.take(close, 1), closing[2] != 0.0
    both = free[0] & free[1]
    spun = both & (turning[0] | turning[1])
    kind, pair = np.array([free[0], free[1], both, turning[0], turning[1], spun]).nonzero()
    sides, closing = robots.take(pair, 1), closing.take(pair, 2) * _KINDS.take(kind, 2)
    gain = closing * seconds[sides]
    credit = np.maximum(np.add.reduce(closing * extra.take(sides, 1)), 0.0)
    bound = np.maximum(allowance - BUFFER, 0.0)[pair] + (credit[0] + credit[1])
    bound = np.maximum(bound, np.add.reduce(gain * can.floor.take(sides, 1), (0, 1)))
    rows = Rows(sides, gain, bound, np.zeros(len(pair)))
    involved = np.zeros(scene.own, bool)
    involved[robots] = True
    rows = join([rows, *limit_rows(drives, can, involved)])
    return Problem(can.target, lower, upper, can.floor, weight, rows)


def _may_bind(allowance: Array, one_end: Array, other_end: Array) -> Array:
    """The pairs with a row or a bound that could bind, given each term at both ends of the box."""
    most = np.maximum(np.maximum(one_end, other_end), 0).sum(axis=(0, 1))
    return indices(most + BUFFER > _AXIS_SHARE * allowance)


def _axis_bounds(
    can: Options, robots: Array, closing: Array, allowance: Array, horizons: Horizons
) -> tuple[Array, Array]:
    """Bound each axis alone, for the time in which no other can be relied on to offset it."""
    seconds = np.array([horizons.reaction, horizons.reaction, horizons.whole])
    growth = np.abs(closing) * seconds.take(robots, 1)
    most = np.where(growth > 1e-9, _AXIS_SHARE * allowance / (growth + 1e-100), np.inf)
    limit = np.concatenate([can.upper, -can.lower])
    place = robots + len(horizons.whole) * np.where(closing < 0.0, _BACKWARD, _FORWARD)
    np.minimum.at(limit.ravel(), place.ravel(), most.ravel())
    return np.minimum(-limit[3:], can.floor), np.maximum(limit[:3], can.floor)


def passive_scale(
    scene: Scene, lines: Lines, drives: Drives, wanted: Array, horizons: Horizons
) -> Array:
    """The share of its wanted twist at which each robot can stop before a mover could reach it."""
    scale = np.ones(scene.own)
    which = indices(scene.bodies.chase[scene.pairs[1]])
    robot, chase = scene.pairs[0, which], scene.bodies.chase[scene.pairs[1, which]]
    room = lines.allowance[which] - lines.braking[1, which] - BUFFER
    room = np.maximum(room - chase * (horizons.window[robot] + 2 * drives.period), 0)
    closing = np.maximum(lines.closing[:, 0, which] * wanted[:, robot], 0).sum(axis=0)
    stopping = drives.period * drives.ticks_to_rest(wanted)[robot]
    square = closing * _BRAKING * stopping
    linear = closing * horizons.reaction[robot] + chase * stopping
    root = 2 * room / (linear + np.sqrt(linear**2 + 4 * square * room) + 1e-12)
    np.minimum.at(scale, robot, root)
    return scale
