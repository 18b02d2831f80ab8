"""Builds the rows and bounds of the CBF-QP from the lines and the drives."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, join, mirrored
from ellipse_cbf.control.bodies import Scene
from ellipse_cbf.control.drives import FASTEST, Drives
from ellipse_cbf.control.lines import Lines
from ellipse_cbf.control.problem import Problem, Rows

BUFFER = 0.01  # m that the QP keeps beyond the margin, so that the stop check seldom acts
_REACTIONS = 1.75  # the QP allows for this many times the latency
_BRAKING = 0.6  # and this share of the braking time, where half is the least that would do
_SPARE = 2.0  # m/s and rad/s that the filter may use unasked on an axis without a limit
_FAN = np.exp(2j * np.pi * np.arange(16) / 16)  # tangents that stand for the speed limit's circle
# The rows of a pair: each robot and their sum, with and without what turning gains. A robot must
# keep clear alone, since the other may brake; and the stop check gives no credit for turning.
_SIDE = np.array([[1, 0], [0, 1], [1, 1]] * 2, float)
_TURNS = np.array([True] * 3 + [False] * 3)


@dataclass(frozen=True)
class Options:
    """What each robot can be told at this tick. All are (3, n) twists."""

    previous: Array
    floor: Array  # the gentlest: braking, or for a `slow` robot the least scaling
    target: Array  # as near the wanted twist as the acceleration allows
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Horizons:
    """The times, in seconds, for which each robot must be able to keep closing in."""

    window: Array  # (n,) the true reaction time
    reaction: Array  # (n,) what the QP allows for it; at least 1 / alpha
    braking: Array  # (n,) what it allows for braking from the previous command

    @staticmethod
    def of(drives: Drives, window: Array, previous: Array, alpha: float) -> "Horizons":
        """The horizons at this tick."""
        reaction = np.maximum(_REACTIONS * window + drives.period, 1 / alpha)
        return Horizons(window, reaction, _BRAKING * drives.period * drives.ticks_to_rest(previous))


def box(drives: Drives, previous: Array, wanted: Array, capped: bool) -> Array:
    """(2, 3, n) the least and greatest twist that the limits allow at this tick.

    If `capped`, an axis without a speed limit gets one from what was asked for, which
    bounds how far away another robot can be and still matter.
    """
    limits = np.stack([drives.lower, drives.upper])
    if capped and (drives.upper >= FASTEST).any():
        cap = np.maximum(np.abs(wanted), np.abs(previous))
        speed = np.hypot(cap[0], cap[1])
        asked = np.hypot(wanted[0], wanted[1])
        cap[:2] = np.where(asked > 0, speed, np.maximum(speed, min(asked.max(), _SPARE)))
        cap[2] = np.maximum(cap[2], np.abs(wanted[2]) + _SPARE)
        cap[drives.upper < FASTEST] = FASTEST
        limits = np.clip(limits, -cap, cap)
    return np.minimum(np.maximum(limits, previous - drives.step), previous + drives.step)


def options(drives: Drives, previous: Array, wanted: Array, held: Array, limits: Array) -> Options:
    """What each robot may do within the `box`. One that is `held` can only brake."""
    brake = drives.brake(previous)
    floor, target = brake, drives.toward(previous, wanted)
    if drives.slow.any():
        least, most, exists = drives.scalings(previous, wanted)
        scaled = exists & drives.slow & ~held
        floor, target = np.where(scaled, least, floor), np.where(scaled, most, target)
    lower, upper = np.where(held, brake, limits)
    if drives.car.any():
        backward = np.where(previous[0] == 0, target[0], previous[0]) < 0
        lower[0] = np.where(drives.car & ~backward, np.maximum(lower[0], 0), lower[0])
        upper[0] = np.where(drives.car & backward, np.minimum(upper[0], 0), upper[0])
    target = np.where(held, brake, target)
    return Options(previous, floor, target, np.minimum(lower, floor), np.maximum(upper, floor))


def paper_problem(
    scene: Scene, lines: Lines, drives: Drives, can: Options, weight: Array, alpha: float
) -> Problem:
    """One row a pair, constraint (33b):  -dh/dt <= alpha (h - margin)."""
    robots, own = _robots(scene)
    free = lines.allowance - lines.braking[1] * ~own
    gain = lines.closing * np.stack([np.ones(len(own)), own])[:, None]
    bound = alpha * free + lines.slope * lines.rate
    rows = Rows(robots, gain, bound, -lines.slope, np.arange(len(own)))
    rows = join([rows, *_limit_rows(drives, can)])
    return Problem(can.target, can.lower, can.upper, can.floor, weight, rows)


def robust_problem(
    scene: Scene,
    lines: Lines,
    drives: Drives,
    can: Options,
    weight: Array,
    horizons: Horizons,
    standoff: Array,
) -> Problem:
    """Rows  horizon x closing speed <= allowance, which braking always satisfies.

    `standoff` is the room that another node leaves round each own robot at rest. Coming closer
    than that to one of its robots would stop that robot from moving at all.
    """
    robots, own = _robots(scene)
    free = (can.lower < can.upper).any(axis=0)[robots]
    free[1] &= own
    fixed = (lines.braking * ~free).sum(axis=0)
    fixed = np.maximum(fixed, standoff[robots[0]] * scene.bodies.remote[scene.pairs[1]])
    allowance = np.maximum(lines.allowance - fixed, 0)
    closing = lines.closing * free[:, None]
    fastest = np.maximum(-can.lower, can.upper)[:, robots].swapaxes(0, 1)
    whole = horizons.reaction + horizons.braking
    # Braking takes longer from a higher speed. Linearising that too keeps the commands smooth.
    slope = (whole + horizons.braking)[robots]
    close = np.flatnonzero(
        (slope * (np.abs(closing) * fastest).sum(axis=1)).sum(axis=0) + BUFFER > allowance
    )
    robots, free, slope = robots[:, close], free[:, close], slope[:, close]
    closing, allowance = closing[..., close], allowance[close]
    lower, upper = _axis_bounds(can, robots, closing, allowance, horizons)

    before = closing * can.previous[:, robots].swapaxes(0, 1)
    kind, pair = np.nonzero(_wanted_rows(free, closing[:, 2] != 0))
    side, robots = _SIDE[kind].T, robots[:, pair]
    axes = np.stack([np.ones(len(kind)), np.ones(len(kind)), _TURNS[kind]])
    speed = np.maximum((before[..., pair] * axes).sum(axis=1), 0)
    bound = np.maximum(allowance[pair] - BUFFER, 0)
    bound += (side * horizons.braking[robots] * speed).sum(axis=0)
    gain = closing[..., pair] * axes * (side * slope[:, pair])[:, None]
    rows = Rows(robots, gain, bound, np.zeros(len(pair)), close[pair])
    bound += np.maximum(rows.excess(can.floor), 0)
    return Problem(
        can.target, lower, upper, can.floor, weight, join([rows, *_limit_rows(drives, can)])
    )


def passive_scale(
    scene: Scene, lines: Lines, drives: Drives, wanted: Array, horizons: Horizons
) -> Array:
    """The share of its wanted twist at which each robot can stop before a mover could reach it."""
    scale = np.ones(scene.own)
    which = np.flatnonzero(scene.bodies.chase[scene.pairs[1]])
    robot, chase = scene.pairs[0, which], scene.bodies.chase[scene.pairs[1, which]]
    room = lines.allowance[which] - lines.braking[1, which] - BUFFER
    room = np.maximum(room - chase * (horizons.window[robot] + 2 * drives.period), 0)
    closing = np.maximum(lines.closing[0][:, which] * wanted[:, robot], 0).sum(axis=0)
    stopping = drives.period * drives.ticks_to_rest(wanted)[robot]
    square = closing * _BRAKING * stopping
    linear = closing * horizons.reaction[robot] + chase * stopping
    np.minimum.at(
        scale, robot, 2 * room / (linear + np.sqrt(linear**2 + 4 * square * room) + 1e-12)
    )
    return scale


def within_limits(drives: Drives, commands: Array, floor: Array) -> Array:
    """Remove what tangents and a solver's tolerance let through, by a step toward the floor."""
    commands = np.where(np.abs(commands) < 1e-7, 0.0, commands)
    over = np.flatnonzero(np.hypot(commands[0], commands[1]) > drives.speed + 1e-9)
    if len(over):
        start, change = floor[:2, over], (commands - floor)[:2, over]
        square, half = (change**2).sum(axis=0), (start * change).sum(axis=0)
        spare = np.maximum(drives.speed[over] ** 2 - (start**2).sum(axis=0), 0)
        commands[:2, over] = start + change * (np.sqrt(half**2 + square * spare) - half) / square
    return drives.within_cone(commands)


def _robots(scene: Scene) -> tuple[Array, Array]:
    """The pairs as robots of the QP, and whether the second is one."""
    own = scene.pairs[1] < scene.own
    return np.where(own, scene.pairs, scene.pairs[0]), own


def _wanted_rows(free: Array, turning: Array) -> Array:
    """(6, p) which kinds of row each pair needs: none twice, and none without a variable."""
    both = free[0] & free[1]
    return np.stack([*free, both, *(free & turning), both & (turning[0] | turning[1])])


def _axis_bounds(
    can: Options, robots: Array, closing: Array, allowance: Array, horizons: Horizons
) -> tuple[Array, Array]:
    """Bound each axis alone, for the time in which another axis cannot be relied on to offset it."""
    seconds = np.stack([horizons.reaction, horizons.reaction, horizons.reaction + horizons.braking])
    growth = np.abs(closing) * seconds[:, robots].swapaxes(0, 1)
    most = np.where(growth > 1e-9, 0.8 * allowance / np.maximum(growth, 1e-9), np.inf)
    count = can.floor.shape[1]
    cell = robots[:, None] + count * (np.arange(3)[:, None] + 3 * (closing < 0))
    limit = np.full(6 * count, np.inf)
    np.minimum.at(limit, cell.ravel(), most.ravel())
    limit = np.maximum(limit.reshape(6, count), mirrored(can.floor))
    return np.maximum(can.lower, -limit[3:]), np.minimum(can.upper, limit[:3])


def _limit_rows(drives: Drives, can: Options) -> list[Rows]:
    """The speed limit of omni drives and the turning cone of cars, where the box exceeds them."""
    rows = []
    corner = np.maximum(-can.lower, can.upper)
    fast = np.flatnonzero(drives.omni & (np.hypot(corner[0], corner[1]) > drives.speed))
    if len(fast):
        wide = drives.step[0, fast] > 0.1 * drives.speed[fast]  # else one tangent fits the box
        turn, index = np.nonzero(wide | (_FAN == 1)[:, None])
        robot = fast[index]
        normal = _FAN[turn] * np.exp(1j * np.arctan2(can.target[1, robot], can.target[0, robot]))
        gain = np.stack([normal.real, normal.imag, np.zeros(len(robot))])
        rows.append(Rows.on_each(robot, gain, drives.speed[robot]))
    cars = np.flatnonzero(drives.car)
    if len(cars):
        way = np.where(can.upper[0, cars] > 0, 1.0, -1.0)
        for side in (1, -1):
            gain = np.stack([-way, 0 * way, side * drives.turn_radius[cars]])
            rows.append(Rows.on_each(cars, gain, 0 * way))
    return rows
