"""Where each planner wants to go, read from its commands alone.

A wheeled base's planner shows that only by how it turns, and each kind does so in its own way.
"""

import math
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, Table, plane
from ellipse_cbf.control.guard.drives import Drives

AIM = 0.5  # s in which a planner is taken to turn to where it wants to go
_PACE_MEMORY = 3.0  # s, time constant of the speed that a planner last asked for
_TURNING_MEMORY = 60.0  # the same while it slows down only to turn
_COURSE_MEMORY = 1.5  # s, time constant of its course during a detour
_UNASKED = 0.13  # m beyond its stopping distance that a robot drives when told only to turn
_HOLD = 1.05  # s for which a detour then keeps its heading: most planners plan again by then
_STRICT = 1.0  # rad


@dataclass(frozen=True)
class Intent(Table):
    """(n,) arrays."""

    velocity: Array  # complex, m/s, body frame: how it would move if it faced its way
    bearing: Array  # rad that a wheeled base has to turn to face that way
    cruise: Array  # m/s that the planner has lately asked for
    travels: Array  # bool: it wants to get somewhere, rather than to stand or to turn on the spot
    may_drive: Array  # bool: it is told to drive, or was until a moment ago
    strict: Array  # bool: its planner has stopped it for being less than `_STRICT` off its way


class IntentReader:
    """Remembers each planner's pace, and during a detour, its course."""

    def __init__(self, drives: Drives) -> None:
        self._drives, count = drives, drives.count
        self._course, self._strict = np.ones(count, complex), np.zeros(count, bool)
        self._cruise = np.zeros(count)
        self._turning = np.zeros(count)  # s since it was told to drive
        self._left = np.zeros(count)  # m that it may drive from there

    def read(
        self, nominal: Array, wanted: Array, previous: Array, heading: Array, detour: Array
    ) -> Intent:
        """`wanted` is what the speed limits leave of the (3, n) `nominal` commands."""
        drives, period = self._drives, self._drives.period
        linear, turn = plane(wanted.T), nominal[2]
        speed = np.abs(linear)
        spins, asks = speed == 0, (speed > 0) | (turn != 0)
        turning = (np.abs(turn) > 0.95 * drives.upper[2]) | spins | detour
        fade = np.where(turning, *(math.exp(-period / t) for t in (_TURNING_MEMORY, _PACE_MEMORY)))
        self._cruise = cruise = np.maximum(speed, self._cruise * fade) * asks
        self._turning = (self._turning + period) * spins

        # A planner turns harder, and slows down more, the further off its way the robot points.
        bearing = np.arctan2(turn * AIM * cruise, speed) * ~drives.omni
        if detour.any():
            bearing = np.where(
                detour, self._on_detour(bearing, turn - previous[2], spins, heading), bearing
            )
            self._strict |= detour & spins & asks & (np.abs(bearing) < _STRICT)
        facing = np.exp(1j * bearing)
        self._course = heading * facing

        pace = np.where(spins, cruise, np.minimum(speed / np.maximum(facing.real, 1e-9), cruise))
        velocity = np.where(drives.omni, linear, np.where(wanted[0] < 0, -pace, pace) * facing)
        travels = asks & (~spins | (detour & (self._turning <= _HOLD)))
        may_drive = self._may_drive(np.hypot(previous[0], previous[1]), spins)
        return Intent(velocity, bearing, cruise, travels, may_drive, self._strict)

    def _may_drive(self, speed: Array, spins: Array) -> Array:
        """Whether one more tick of driving still ends within `_UNASKED` of where it was told to."""
        period, step = self._drives.period, self._drives.step[0]
        faster = np.minimum(speed + step, np.maximum(self._cruise, speed))
        stopping, later = period * np.array([speed, faster]) ** 2 / (2 * step)
        self._left = np.where(spins, self._left, _UNASKED + stopping + period * speed)
        self._left -= period * speed
        return ~spins | (period * faster + later < self._left)

    def _on_detour(self, shown: Array, pull: Array, spins: Array, heading: Array) -> Array:
        """The bearing of the course that the robot has left, moved a little toward the `shown` one.

        Pure pursuit now aims back at its path, not along it. A dynamic window asks only for a
        little more than the robot does, so a weaker `pull` toward the course says nothing new.
        """
        course = np.angle(self._course * heading.conj())
        no_news = spins | ((pull * course > 0) & (shown * course < course**2))
        return course + (shown - course) * ~no_news * min(self._drives.period / _COURSE_MEMORY, 1)
