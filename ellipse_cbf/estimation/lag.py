"""Measures how late each base follows its commands, so that a low `latency` can be made up for.

A base that is `d` seconds late trails its commanded travel by `d` times its speed. Both sides of

    commanded travel - seen travel  =  d x mean speed of the commands in flight

go through the same high-pass filter, which removes drift, and `d` is their least-squares ratio.
"""

import numpy as np

from ellipse_cbf.arrays import Array, some
from ellipse_cbf.safety.drives import LEAD
from ellipse_cbf.safety.history import InFlight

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
        self._filtered = np.zeros((2, 3, count))  # the left-hand side, and the speed
        self._last_speed = np.zeros((3, count))
        self._sums = np.zeros((2, count))  # of their product; and of the speed squared: evidence
        self._lasted = np.zeros(count)  # s for which each has lagged
        self.notable = np.zeros(count, bool)  # for long enough to warn of

    def delay(self, stated: Array) -> Array:
        """This tick's delays: those `stated`, or else the measured ones, if they are longer."""
        excess = self._sums[0] / (self._sums[1] + _LEAST) - self._period - stated
        if not (some(excess > 0) or some(self._lasted)):
            return stated
        least = np.where(self.notable, _PAST, _NOTABLE)
        self._lasted = (self._lasted + self._period) * (excess > least)
        self.notable = self._lasted > _LASTING
        return stated + excess.clip(0.0, MOST_LAG)

    def update(
        self, moved: Array, sound: Array, command: Array, seconds: float, flight: InFlight
    ) -> None:
        """Take (3, n) how the poses `moved` during `seconds` of `command`, if that is `sound`."""
        speed, filtered = flight.net / flight.window, self._filtered
        filtered += np.array([command * seconds - moved, speed - self._last_speed])
        filtered *= sound * (_FILTER / (_FILTER + seconds))
        self._last_speed, news = speed, seconds * (_WEIGHTS @ (filtered * filtered[1]))
        self._sums = (self._sums + news) / (1 + news[1] / _MOST)

    def forget(self, which: Array) -> None:
        """Start afresh for some robots: what led up to a stall says nothing of their lag."""
        self._sums[:, which] = 0
