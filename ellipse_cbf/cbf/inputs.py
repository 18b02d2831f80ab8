"""The input set: what each robot can be told at one tick, before its neighbours are considered."""

from dataclasses import replace

import numpy as np

from ellipse_cbf.arrays import Array, indices, join, record, some
from ellipse_cbf.cbf.problem import Problem, Rows
from ellipse_cbf.safety.drives import WHEELS, Box, Drives, snapped
from ellipse_cbf.safety.history import Braking

_FAN = np.exp(2j * np.pi * np.arange(1, 16) / 16)[:, None]  # tangents to the speed limit's circle


@record
class InputSet:
    """All are (3, n) twists."""

    previous: Array
    wanted: Array
    floor: Array  # the gentlest: braking, or for a `slow` robot the least scaling
    target: Array  # as near the wanted twist as the acceleration allows
    lower: Array
    upper: Array

    def turning_in_place(self) -> "InputSet":
        """The set in which a robot that only wants to turn is not moved from its place to do so."""
        staying = (self.wanted[0] == 0) & (self.wanted[1] == 0)
        if not some(staying):
            return self
        lower, upper = self.lower.copy(), self.upper.copy()
        np.copyto(lower[:2], np.minimum(self.target, self.floor)[:2], where=staying)
        np.copyto(upper[:2], np.maximum(self.target, self.floor)[:2], where=staying)
        return replace(self, lower=lower, upper=upper)

    def problem(self, drives: Drives, weight: Array, safety: Rows, involved: Array) -> Problem:
        """The QP with the rows `safety`, which can move the `involved` robots off their targets."""
        rows = join([safety, *self._limit_rows(drives, involved)]) if some(involved) else safety
        return Problem(self.target, self.lower, self.upper, self.floor, weight, rows)

    def _limit_rows(self, drives: Drives, robots: Array) -> list[Rows]:
        """The limits that are no box: an omni's speed, a car's cone and shared wheels."""
        rows = []
        if len(omni := indices(robots & drives.omni)):
            normal = np.exp(1j * np.arctan2(self.target[1], self.target[0])[omni])
            wide = drives.step[0][omni] > 0.1 * drives.speed[omni]  # else one tangent fits the box
            if wide.any():
                normal = np.append(normal, _FAN * normal[wide])
                omni = np.append(omni, np.tile(omni[wide], len(_FAN)))
            gain = np.array([normal.real, normal.imag, np.zeros(len(omni))])
            rows.append(Rows.on_each(omni, gain, drives.speed[omni]))
        if drives.any_car:
            cars = indices(robots & drives.car)
            way = np.where(self.upper[0, cars] > 0, 1.0, -1.0)
            for side in (1, -1):
                gain = np.array([-way, 0 * way, side * drives.turn_radius[cars]])
                rows.append(Rows.on_each(cars, gain, 0 * way))
        if drives.any_shared:
            shared = indices(robots & drives.shared)
            loads = np.concatenate([WHEELS, -WHEELS]).T[..., None] / drives.step[:, None, shared]
            size = np.linalg.norm(loads, axis=0)  # rows in m/s, as the solver's tolerance is
            bound = (1 + (loads * self.previous[:, None, shared]).sum(axis=0)) / size
            rows.append(
                Rows.on_each(np.tile(shared, 8), (loads / size).reshape(3, -1), bound.ravel())
            )
        return rows


def input_set(
    drives: Drives, braking: Braking, wanted: Array, box: Box, held: Array, scaled: Array
) -> InputSet:
    """What each robot may do within its `box`. One that is `held` can only brake.

    One that is `scaled` gets a multiple of its wanted twist, where its acceleration allows one.
    """
    previous, floor, lower, upper = braking.previous, braking.commands, box.lower, box.upper
    target = _toward(drives, previous, wanted)
    if some(scaled):
        least, most, exists = _scalings(drives, previous, wanted)
        exists &= scaled & ~held
        floor, target = np.where(exists, least, floor), np.where(exists, most, target)
    if drives.any_car:  # a car keeps to the cone of its direction of travel
        backward = np.where(previous[0] == 0, target[0], previous[0]) < 0
        lower, upper = lower.copy(), upper.copy()
        np.maximum(lower[0], 0, out=lower[0], where=drives.car & ~backward)
        np.minimum(upper[0], 0, out=upper[0], where=drives.car & backward)
    if some(held):
        target, lower, upper = np.where(held, braking.commands, [target, lower, upper])
    lower, upper = np.minimum(lower, floor), np.maximum(upper, floor)
    return InputSet(previous, wanted, floor, target, lower, upper)


def _toward(drives: Drives, previous: Array, wanted: Array) -> Array:
    """One period's change toward `wanted`, on a line that stays within the speed limits."""
    if drives.any_car:  # a car's two turning cones meet only at rest
        wanted = np.where(drives.car & (previous[0] * wanted[0] < 0), 0, wanted)
    change = wanted - previous
    ticks = np.abs(change) / drives.step
    if not (drives.any_shared or some(ticks > 1)):
        return wanted
    ticks = np.maximum(ticks, 1)
    ticks[:2] = np.maximum(ticks[0], ticks[1])
    if drives.any_car or drives.any_slow or drives.any_shared:
        together = np.maximum(drives.ticks_to_rest(change), 1)
        ticks = np.where(drives.car | drives.slow | drives.shared, together, ticks)
    return np.where(ticks > 1, previous + change / ticks, wanted)


def _scalings(drives: Drives, previous: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """The least and the greatest multiple of `wanted` within one period's change.

    The third array says where there is one at all, among factors from 0 to 1.
    """
    now, goal = previous / drives.step, wanted / drives.step  # each may change by 1
    if drives.any_shared:  # and so may each wheel
        now, goal = (np.vstack([axes, WHEELS @ axes * drives.shared]) for axes in (now, goal))
    ends = np.array([now - 1, now + 1]) / np.where(np.abs(goal) < 1e-100, 1e-100, goal)
    least = np.maximum(ends.min(axis=0).max(axis=0), 0)
    most = np.minimum(ends.max(axis=0).min(axis=0), 1)
    exists = (least <= most) & ~(drives.car & (previous[0] * wanted[0] < 0))
    return least * wanted, most * wanted, exists


def within_limits(drives: Drives, commands: Array, floor: Array) -> Array:
    """Remove what tangents and a solver's tolerance let through, by a step toward the floor."""
    commands = snapped(commands)
    over = indices(np.hypot(commands[0], commands[1]) > drives.speed + 1e-9)
    if len(over):
        start, change = floor[:2, over], (commands - floor)[:2, over]
        square, half = (change**2).sum(axis=0), (start * change).sum(axis=0)
        spare = np.maximum(drives.speed[over] ** 2 - (start**2).sum(axis=0), 0)
        commands[:2, over] = start + change * (np.sqrt(half**2 + square * spare) - half) / square
    return drives.within_cone(commands)
