"""Builds the safety rows and bounds of the robust CBF-QP from the gaps."""

from dataclasses import dataclass, replace

import numpy as np

from ellipse_cbf.arrays import Array, indices, on_any_axis
from ellipse_cbf.control.cbf_qp.inputs import InputSet
from ellipse_cbf.control.cbf_qp.problem import NO_ROWS, Problem, Rows
from ellipse_cbf.control.guard.drives import Drives
from ellipse_cbf.control.guard.gaps import Gaps
from ellipse_cbf.control.guard.history import Braking
from ellipse_cbf.control.guard.pairs import Scene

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
    def of(braking: Braking, period: float, alpha: float) -> "Horizons":
        """The horizons of robots that can brake so."""
        window, stopping = braking.flight.window, _BRAKING * braking.seconds
        reaction = np.maximum(_REACTIONS * window + period, 1 / alpha)
        return Horizons(window, reaction, stopping, reaction + stopping)


def closing_rates(scene: Scene, gaps: Gaps) -> Array:
    """(3, 2, p) -dh/dt for each unit of a side's body twist."""
    local = gaps.toward * scene.bodies.sweeps.heading[scene.pairs].conj()
    return np.array([local.real, local.imag, gaps.lever])


def robust_problem(
    scene: Scene,
    gaps: Gaps,
    drives: Drives,
    allowed: InputSet,
    weight: Array,
    horizons: Horizons,
) -> Problem:
    """Rows  horizon x closing speed <= allowance, which braking always satisfies."""
    robots, involved = scene.robots, np.zeros(scene.own, bool)
    if len(scene.keys) == 0:
        return allowed.problem(drives, weight, NO_ROWS, involved)
    free = on_any_axis(allowed.lower < allowed.upper)[robots] & scene.commanded
    fixed = gaps.braking * ~free
    allowance = np.maximum(gaps.allowance - fixed.sum(axis=0), 0)
    closing = closing_rates(scene, gaps) * free
    # Braking takes longer from a higher speed. Linearising that too keeps the commands smooth.
    seconds = horizons.whole + horizons.braking
    extra = horizons.braking * allowed.previous
    ends = [
        closing * (seconds * end - extra).take(robots, 1) for end in (allowed.lower, allowed.upper)
    ]
    close = _may_bind(allowance, *ends)
    if len(close) == 0:
        return allowed.problem(drives, weight, NO_ROWS, involved)

    robots, closing, allowance = robots.take(close, 1), closing.take(close, 2), allowance[close]
    lower, upper = _axis_bounds(allowed, robots, closing, allowance, horizons)
    # A row that repeats another is dropped: the sum with a fixed robot, or no turn for a disc.
    free, turning = free.take(close, 1), closing[2] != 0.0
    both = free[0] & free[1]
    spun = both & (turning[0] | turning[1])
    kind, pair = np.array([free[0], free[1], both, turning[0], turning[1], spun]).nonzero()
    sides, closing = robots.take(pair, 1), closing.take(pair, 2) * _KINDS.take(kind, 2)
    gain = closing * seconds[sides]
    credit = np.maximum((closing * extra.take(sides, 1)).sum(axis=0), 0.0)
    bound = np.maximum(allowance - BUFFER, 0.0)[pair] + credit.sum(axis=0)
    bound = np.maximum(bound, (gain * allowed.floor.take(sides, 1)).sum(axis=(0, 1)))
    rows = Rows(sides, gain, bound, np.zeros(len(pair)))
    involved[robots] = True
    return replace(allowed, lower=lower, upper=upper).problem(drives, weight, rows, involved)


def _may_bind(allowance: Array, one_end: Array, other_end: Array) -> Array:
    """The pairs with a row or a bound that could bind, given each term at both ends of the box."""
    most = np.maximum(np.maximum(one_end, other_end), 0).sum(axis=(0, 1))
    return indices(most + BUFFER > _AXIS_SHARE * allowance)


def _axis_bounds(
    allowed: InputSet, robots: Array, closing: Array, allowance: Array, horizons: Horizons
) -> tuple[Array, Array]:
    """Bound each axis alone, for the time in which no other can be relied on to offset it."""
    seconds = np.array([horizons.reaction, horizons.reaction, horizons.whole])
    growth = np.abs(closing) * seconds.take(robots, 1)
    most = np.where(growth > 1e-9, _AXIS_SHARE * allowance / (growth + 1e-100), np.inf)
    limit = np.concatenate([allowed.upper, -allowed.lower])
    place = robots + len(horizons.whole) * np.where(closing < 0.0, _BACKWARD, _FORWARD)
    np.minimum.at(limit.ravel(), place.ravel(), most.ravel())
    return np.minimum(-limit[3:], allowed.floor), np.maximum(limit[:3], allowed.floor)


def passive_scale(
    scene: Scene, gaps: Gaps, drives: Drives, wanted: Array, horizons: Horizons
) -> Array:
    """The share of its wanted twist at which each robot can stop before a mover could reach it."""
    scale = np.ones(scene.own)
    which = indices(scene.bodies.pursuit[scene.pairs[1]])
    if len(which) == 0:
        return scale
    robot, pursuit = scene.pairs[0, which], scene.bodies.pursuit[scene.pairs[1, which]]
    room = gaps.allowance[which] - gaps.braking[1, which] - BUFFER
    room = np.maximum(room - pursuit * (horizons.window[robot] + 2 * drives.period), 0)
    closing = np.maximum(closing_rates(scene, gaps)[:, 0, which] * wanted[:, robot], 0).sum(axis=0)
    stopping = drives.period * drives.ticks_to_rest(wanted)[robot]
    square = closing * _BRAKING * stopping
    linear = closing * horizons.reaction[robot] + pursuit * stopping
    root = 2 * room / (linear + np.sqrt(linear**2 + 4 * square * room) + 1e-12)
    np.minimum.at(scale, robot, root)
    return scale
