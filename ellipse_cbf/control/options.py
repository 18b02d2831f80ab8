"""What each robot can be told at one tick, before its neighbours are considered."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.control.drives import FASTEST, Drives
from ellipse_cbf.control.problem import Rows

_SPARE = 2.0  # m/s and rad/s that the filter may use unasked on an axis without a limit
_FAN = np.exp(2j * np.pi * np.arange(1, 16) / 16)[:, None]  # tangents to the speed limit's circle


@dataclass(frozen=True)
class Options:
    """All are (3, n) twists."""

    previous: Array
    floor: Array  # the gentlest: braking, or for a `slow` robot the least scaling
    target: Array  # as near the wanted twist as the acceleration allows
    lower: Array
    upper: Array


def box(drives: Drives, previous: Array, wanted: Array, capped: bool) -> tuple[Array, Array]:
    """The least and the greatest twist that the limits allow at this tick.

    If `capped`, an axis without a speed limit gets one from what was asked for, which bounds how
    far away another robot can be and still matter.
    """
    lower, upper = drives.lower, drives.upper
    if capped and drives.any_unlimited:
        cap = np.maximum(np.abs(wanted), np.abs(previous))
        speed, asked = np.hypot(cap[0], cap[1]), np.hypot(wanted[0], wanted[1])
        cap[:2] = np.where(asked > 0, speed, np.maximum(speed, min(asked.max(), _SPARE)))
        cap[2] = np.maximum(cap[2], np.abs(wanted[2]) + _SPARE)
        cap[upper < FASTEST] = FASTEST
        lower, upper = np.maximum(lower, -cap), np.minimum(upper, cap)
    return np.maximum(lower, previous - drives.step), np.minimum(upper, previous + drives.step)


def options(
    drives: Drives,
    previous: Array,
    brake: Array,
    wanted: Array,
    held: Array,
    limits: tuple[Array, Array],
    roam: bool,
) -> Options:
    """What each robot may do within its `box`. One that is `held` can only brake.

    Unless robots may `roam`, one that only wants to turn is not moved from its place to do so.
    """
    floor, target, (lower, upper) = brake, drives.toward(previous, wanted), limits
    if drives.any_slow:
        least, most, exists = drives.scalings(previous, wanted)
        scaled = exists & drives.slow & ~held
        floor, target = np.where(scaled, least, floor), np.where(scaled, most, target)
    if drives.any_car:  # a car keeps to the cone of its direction of travel
        backward = np.where(previous[0] == 0, target[0], previous[0]) < 0
        lower, upper = lower.copy(), upper.copy()
        np.maximum(lower[0], 0, out=lower[0], where=drives.car & ~backward)
        np.minimum(upper[0], 0, out=upper[0], where=drives.car & backward)
    if not roam and len(spinning := indices((wanted[0] == 0) & (wanted[1] == 0) & ~held)):
        lower, upper = lower.copy(), upper.copy()
        lower[:2, spinning] = upper[:2, spinning] = target[:2, spinning]
    if np.count_nonzero(held):
        target, lower, upper = np.where(held, brake, [target, lower, upper])
    return Options(previous, floor, target, np.minimum(lower, floor), np.maximum(upper, floor))


def limit_rows(drives: Drives, can: Options, robots: Array) -> list[Rows]:
    """For the flagged `robots`, the limits that are no box: an omni's speed and a car's cone."""
    rows = []
    omni = indices(robots & drives.omni)
    if len(omni):
        normal = np.exp(1j * np.arctan2(can.target[1], can.target[0])[omni])
        wide = drives.step[0][omni] > 0.1 * drives.speed[omni]  # else one tangent fits the box
        if np.count_nonzero(wide):
            normal = np.append(normal, _FAN * normal[wide])
            omni = np.append(omni, np.tile(omni[wide], len(_FAN)))
        gain = np.array([normal.real, normal.imag, np.zeros(len(omni))])
        rows.append(Rows.on_each(omni, gain, drives.speed[omni]))
    if drives.any_car:
        cars = indices(robots & drives.car)
        way = np.where(can.upper[0, cars] > 0, 1.0, -1.0)
        for side in (1, -1):
            gain = np.array([-way, 0 * way, side * drives.turn_radius[cars]])
            rows.append(Rows.on_each(cars, gain, 0 * way))
    return rows


def within_limits(drives: Drives, commands: Array, floor: Array) -> Array:
    """Remove what tangents and a solver's tolerance let through, by a step toward the floor."""
    commands = np.where(np.abs(commands) < 1e-7, 0.0, commands)
    over = indices(np.hypot(commands[0], commands[1]) > drives.speed + 1e-9)
    if len(over):
        start, change = floor[:2, over], (commands - floor)[:2, over]
        square, half = (change**2).sum(axis=0), (start * change).sum(axis=0)
        spare = np.maximum(drives.speed[over] ** 2 - (start**2).sum(axis=0), 0)
        commands[:2, over] = start + change * (np.sqrt(half**2 + square * spare) - half) / square
    return drives.within_cone(commands)
