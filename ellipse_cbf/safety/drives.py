"""What each base can do: its kinematics, its limits and how it brakes.

Twists are (3, n) arrays of vx, vy and yaw rate in the body frame.
"""

from collections.abc import Sequence

import numpy as np

from ellipse_cbf.arrays import Array, on_every_axis, record, some
from ellipse_cbf.fleet.model import Robot, column
from ellipse_cbf.fleet.shapes import shapes_of

FASTEST = 1e3  # m/s and rad/s; stands in for "unlimited" so that no product overflows
LEAD = 0.5  # m; makes a turn rate comparable with a speed
ALONG = 0.1  # share of its speed with which a base may close in and still count as going along
_INSTANT = 1e9
_UNASKED = 2.0  # m/s and rad/s that the filter may use unasked on an axis without a limit
TOLERANCE = 1e-6  # m/s and rad/s by which a solver may miss a limit
# With `shared_accel`, each row times a change, in periods of each axis, is one wheel's load.
WHEELS = np.array([[1.0, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]])


@record
class Box:
    """The least and the greatest (3, n) twists of one tick."""

    lower: Array
    upper: Array

    def holds(self, twists: Array) -> Array:
        """Which twists are inside. One with NaN is not."""
        return on_every_axis(np.maximum(self.lower - twists, twists - self.upper) <= TOLERANCE)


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
        self.shared = np.array([robot.shared_accel for robot in robots], bool)
        self.latency = limit("latency")
        self.shapes = shapes_of(robots)
        self.reach = self.shapes.reach  # no point of the outline is further from the base
        self.lever = self.reach - self.shapes.minor  # most growth per radian turned
        self.any_unlimited = bool((self.upper >= FASTEST).any())
        self.any_slow, self.any_car = bool(self.slow.any()), bool(self.car.any())
        self.any_shared = bool(self.shared.any())
        self.endless = np.full(self.count, np.inf)
        self._axes = np.array([np.ones(self.count), self.omni, np.ones(self.count)])

    def admissible(self, twists: Array) -> Array:
        """The nearest twists within the speed limits. A `slow` robot's is scaled as a whole."""
        twists = twists * self._axes
        if self.any_slow:
            limit = np.where(twists > 0, self.upper, -self.lower)
            scale = np.where(twists == 0, 1, limit / np.maximum(np.abs(twists), 1e-100)).min(axis=0)
            scale = np.minimum(scale, self._speed_scale(twists))
            twists *= np.where(self.slow, scale, 1)
        if some(np.hypot(twists[0], twists[1]) > self.speed):
            twists[:2] *= self._speed_scale(twists)
        return self.within_cone(np.minimum(np.maximum(twists, self.lower), self.upper))

    def within_cone(self, twists: Array) -> Array:
        """Cut the yaw rate of cars to their turning radius, in place."""
        if self.any_car:
            most = np.abs(twists[0, self.car]) / self.turn_radius[self.car]
            twists[2, self.car] = np.clip(twists[2, self.car], -most, most)
        return twists

    def ticks_to_rest(self, twists: Array, rows: "Array | slice" = slice(None)) -> Array:
        """The periods that it takes to shed a twist, or to make any change of that size.

        That is the time of the slowest axis, or with `shared_accel` the sum over the axes.
        """
        ticks = np.abs(twists) / self.step[:, rows]
        if self.any_shared:
            return np.where(self.shared[rows], ticks.sum(axis=0), ticks.max(axis=0))
        return np.maximum.reduce(ticks)

    def brake(self, twists: Array, ticks: Array) -> Array:
        """One period of braking, with `ticks` to rest. Scaling keeps the robot on its arc."""
        scale = 1 - 1 / np.maximum(ticks, 1)
        return twists * (scale * (scale > 1e-9))

    def braking_time(self, twists: Array) -> Array:
        """(n,) s that it takes to shed each twist."""
        return self.period * self.ticks_to_rest(twists)

    def stopping_seconds(self, twists: Array) -> Array:
        """How many seconds' worth of each twist it and its stop cover."""
        return self.period * braking_periods(self.ticks_to_rest(twists))

    def box(self, previous: Array, asked: "Array | None" = None) -> Box:
        """The twists that the limits allow after `previous`.

        Given what is `asked` for, an axis without a speed limit gets one from that, which bounds
        how far away another robot can be and still matter.
        """
        lower, upper = self.lower, self.upper
        if asked is not None and self.any_unlimited:
            cap = np.maximum(np.abs(asked), np.abs(previous))
            speed, wish = np.hypot(cap[0], cap[1]), np.hypot(asked[0], asked[1])
            cap[:2] = np.where(wish > 0, speed, np.maximum(speed, min(wish.max(), _UNASKED)))
            cap[2] = np.maximum(cap[2], np.abs(asked[2]) + _UNASKED)
            cap[upper < FASTEST] = FASTEST
            lower, upper = np.maximum(lower, -cap), np.minimum(upper, cap)
        return Box(np.maximum(lower, previous - self.step), np.minimum(upper, previous + self.step))

    def can_follow(self, previous: Array, twists: Array) -> Array:
        """Which twists keep to the limits that are no box: speed, a car's cone, shared wheels."""
        follows = np.hypot(twists[0], twists[1]) <= self.speed + TOLERANCE
        if self.any_car:
            vx, _, turn = np.abs(twists)
            follows &= np.minimum(turn, FASTEST) * self.turn_radius <= vx + TOLERANCE
        if self.any_shared:
            change = np.clip(np.abs(twists - previous) - TOLERANCE, 0, FASTEST)
            follows &= ~self.shared | (self.ticks_to_rest(change) <= 1)
        return follows

    def _speed_scale(self, twists: Array) -> Array:
        return self.speed / np.maximum(np.hypot(twists[0], twists[1]), self.speed)


def snapped(twists: Array) -> Array:
    """With exact zeros for what only rounding has left."""
    return np.where(np.abs(twists) < 1e-7, 0.0, twists)


def braking_periods(ticks: Array) -> Array:
    """The sum of the scales 1, 1 - 1/ticks, 1 - 2/ticks, ... that a command and its stop use."""
    ticks = np.maximum(ticks, 1.0)
    count = np.ceil(ticks)
    return count - (count * count - count) / (ticks + ticks)
