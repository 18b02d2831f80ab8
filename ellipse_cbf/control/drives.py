"""What each base can do: its kinematics, its limits and how it brakes.

Twists are (3, n) arrays of vx, vy and yaw rate in the body frame.
"""

from collections.abc import Sequence

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.model import Robot, column, shapes_of

FASTEST = 1e3  # m/s and rad/s; stands in for "unlimited" so that no product overflows
LEAD = 0.5  # m; makes a turn rate comparable with a speed
_INSTANT = 1e9


class Drives:
    """The limits and outlines of some robots, as arrays."""

    def __init__(self, robots: Sequence[Robot], period: float) -> None:
        def limit(name: str, ceiling: float = FASTEST) -> Array:
            return np.minimum(column(robots, name), ceiling)

        self.count, self.period = len(robots), period
        drive = np.array([robot.drive for robot in robots], str)
        self.omni, self.car = drive == "omni", drive == "ackermann"
        self.slow = np.array([robot.evasion == "slow" for robot in robots], bool)
        self.speed, self.turn_radius = limit("max_speed"), limit("min_turn_radius")
        turn = np.minimum(limit("max_turn_rate"), self.speed / np.maximum(self.turn_radius, 1e-12))
        self.upper = np.array([self.speed, self.speed * self.omni, turn])
        self.lower = -self.upper
        self.lower[0] = -np.minimum(self.speed, limit("max_reverse_speed"))
        self.limits = np.concatenate([self.upper, -self.lower])  # ordered as by `mirrored`
        accel = limit("max_accel", _INSTANT)
        self.step = period * np.array([accel, accel, limit("max_turn_accel", _INSTANT)])
        self.latency = limit("latency")
        self.shapes = shapes_of(robots)
        offset = np.abs(self.shapes.centre)
        self.reach = offset + self.shapes.major  # no point of the outline is further from the base
        self.lever = offset + self.shapes.major - self.shapes.minor  # most growth per radian turned
        self.any_unlimited = bool((self.upper >= FASTEST).any())
        self.any_slow, self.any_car = bool(self.slow.any()), bool(self.car.any())

    def admissible(self, twists: Array) -> Array:
        """The nearest twists within the speed limits. A `slow` robot's is scaled as a whole."""
        twists = twists.copy()
        twists[1] *= self.omni
        if self.any_slow:
            limit = np.where(twists > 0, self.upper, -self.lower)
            scale = np.where(twists == 0, 1, limit / np.maximum(np.abs(twists), 1e-100)).min(axis=0)
            scale = np.minimum(scale, self._speed_scale(twists))
            twists *= np.where(self.slow, scale, 1)
        twists[:2] *= self._speed_scale(twists)
        return self.within_cone(np.minimum(np.maximum(twists, self.lower), self.upper))

    def within_cone(self, twists: Array) -> Array:
        """Cut the yaw rate of cars to their turning radius, in place."""
        if self.any_car:
            most = np.abs(twists[0, self.car]) / self.turn_radius[self.car]
            twists[2, self.car] = np.clip(twists[2, self.car], -most, most)
        return twists

    def ticks_to_rest(self, twists: Array) -> Array:
        """Braking time in periods: that of the slowest axis."""
        return np.maximum.reduce(np.abs(twists) / self.step)

    def brake(self, twists: Array, ticks: Array) -> Array:
        """One period of braking, with `ticks` to rest. Scaling keeps the robot on its arc."""
        scale = 1 - 1 / np.maximum(ticks, 1)
        return twists * (scale * (scale > 1e-9))

    def toward(self, previous: Array, wanted: Array) -> Array:
        """One period's change toward `wanted`, on a line that stays within the speed limits."""
        if self.any_car:  # a car's two turning cones meet only at rest
            wanted = np.where(self.car & (previous[0] * wanted[0] < 0), 0, wanted)
        change = wanted - previous
        ticks = np.maximum(np.abs(change) / self.step, 1)
        ticks[:2] = np.maximum(ticks[0], ticks[1])
        if self.any_car or self.any_slow:
            ticks = np.where(self.car | self.slow, ticks.max(axis=0), ticks)
        return np.where(ticks > 1, previous + change / ticks, wanted)

    def scalings(self, previous: Array, wanted: Array) -> tuple[Array, Array, Array]:
        """The least and the greatest multiple of `wanted` within one period's change.

        The third array says where there is one at all, among factors from 0 to 1.
        """
        divisor = np.where(wanted == 0, 1e-100, wanted)
        ends = np.array([previous - self.step, previous + self.step]) / divisor
        least = np.maximum(ends.min(axis=0).max(axis=0), 0)
        most = np.minimum(ends.max(axis=0).min(axis=0), 1)
        exists = (least <= most) & ~(self.car & (previous[0] * wanted[0] < 0))
        return least * wanted, most * wanted, exists

    def _speed_scale(self, twists: Array) -> Array:
        return self.speed / np.maximum(np.hypot(twists[0], twists[1]), self.speed)


def braking_periods(ticks: Array) -> Array:
    """The sum of the scales 1, 1 - 1/ticks, 1 - 2/ticks, ... that a command and its stop use."""
    ticks = np.maximum(ticks, 1.0)
    count = np.ceil(ticks)
    return count - (count * count - count) / (ticks + ticks)
