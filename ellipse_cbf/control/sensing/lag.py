"""Measures how late each base follows its commands, so that a low `latency` can be made up for.

A base that is `d` seconds late trails its commanded travel by `d` times its speed. Both sides of

    commanded travel - seen travel  =  d x mean speed of the commands in flight

go through the same high-pass filter, which removes drift, and `d` is their least-squares ratio.
"""

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.control.guard.drives import LEAD
from ellipse_cbf.control.guard.history import InFlight

MOST_LAG = 0.25  # s beyond the stated latency that are made up for
_FILTER = 0.3  # s, its time constant
_WEIGHTS = np.array([1, 1, LEAD**2])
# Evidence is the filtered speed, squared and summed over time: 0.09 for a second at 1 m/s^2.
_LEAST, _MOST = 0.001, 0.5  # less counts for little, and more pushes out what is older
_NOTABLE, _PAST = 0.03, 0.01  # s beyond the stated latency at which a warning begins, and ends
_LASTING = 1.0  # s before it begins; the start of a stall looks like lag too


class Lag:
    """The recent mean delay from a command to the pose that shows it."""

    def __init__(self, count: int, period: float) -> None:
        self._period = period
        self._behind, self._speed, self._last_speed = np.zeros((3, 3, count))
        self._product, self._evidence = np.zeros((2, count))
        self._seconds, self._lasted = np.zeros((2, count))

    @property
    def notable(self) -> Array:
        """Which robots lag by enough to warn of."""
        return self._lasted > _LASTING

    def delay(self, stated: Array) -> Array:
        """This tick's delays: those `stated`, or else the measured ones, if they are longer."""
        excess = (self._seconds - self._period - stated).clip(0.0, MOST_LAG)
        least = np.where(self.notable, _PAST, _NOTABLE)
        self._lasted = (self._lasted + self._period) * (excess > least)
        return stated + excess

    def update(
        self, moved: Array, sound: Array, command: Array, seconds: float, flight: InFlight
    ) -> None:
        """Take (3, n) how the poses `moved` during `seconds` of `command`, if that is `sound`."""
        speed, fade = flight.net / flight.window, sound * (_FILTER / (_FILTER + seconds))
        self._behind = fade * (self._behind + command * seconds - moved)
        self._speed = fade * (self._speed + speed - self._last_speed)
        self._last_speed = speed
        evidence = seconds * (_WEIGHTS @ (self._speed * self._speed))
        product, kept = seconds * (_WEIGHTS @ (self._speed * self._behind)), 1 + evidence / _MOST
        self._evidence = (self._evidence + evidence) / kept
        self._product = (self._product + product) / kept
        self._seconds = self._product / (self._evidence + _LEAST)

    def forget(self, which: Array) -> None:
        """Start afresh for some robots: what led up to a stall says nothing of their lag."""
        self._product[which] = self._evidence[which] = self._seconds[which] = 0
