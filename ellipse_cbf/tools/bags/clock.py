"""One time axis for a recording: the clock that its nodes went by, without any step back."""

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.estimation.frames.headers import SKEW

_LONGEST_WAY = 10.0  # s from a stamp to its recording, beyond which the stamp is taken to be wrong


class Clock:
    """Turns the recorder's times into that axis."""

    def __init__(self, readings: Array) -> None:
        """From (k, 2) times of the recorder, each with the nodes'. With none, the two agree."""
        readings = readings[np.argsort(readings[:, 0], kind="stable")]
        if len(readings) == 0:
            readings = np.zeros((1, 2))
        self._at = readings[:, 0].copy()
        values = readings[:, 1]
        back = np.diff(values) < -SKEW
        self.steps_back = int(back.sum())
        lost = np.where(back, np.diff(self._at) - np.diff(values), 0.0)
        self._shifts = np.append(0, np.cumsum(lost))
        self._ahead = np.maximum.accumulate(values + self._shifts) - self._at

    def at(self, recorded: Array) -> Array:
        """The times at which some messages were recorded."""
        return recorded + np.interp(recorded, self._at, self._ahead)

    def stamped(self, recorded: Array, stamps: Array, slack: float) -> tuple[Array, float]:
        """When messages were true, and their usual age when they were recorded.

        A stamp that is unset or absurd gives way to the time of recording. So do all, if their
        usual age is beyond `slack` either way.
        """
        arrivals = self.at(recorded)
        given = stamps > 0
        reading = (self._at.searchsorted(recorded, "right") - 1).clip(0)
        times = stamps + self._shifts[reading]
        ages = arrivals - times
        age = float(np.median(ages[given])) if given.any() else 0.0
        if abs(age) > slack:
            return arrivals, age
        sound = given & (ages > -slack) & (ages < _LONGEST_WAY)
        return np.where(sound, times, arrivals - age), age


def clock_of(streams: list[Array], ticks: Array, slack: float, warnings: list[str]) -> Clock:
    """The clock that some stamps are on: the recorder's, else that of /clock, else their own.

    Each of the `streams`, and the `ticks` of /clock, are rows of a recorder's time and a stamp.
    """
    stamped = [rows for rows in streams if (rows[:, 1] > 0).any()]
    clock = Clock(np.zeros((0, 2)))
    ages = (clock.stamped(rows[:, 0], rows[:, 1], slack)[1] for rows in stamped)
    if not stamped or any(abs(age) <= slack for age in ages):
        return clock
    if len(ticks) < 2:
        rows = max(stamped, key=len)
        rows = rows[rows[:, 1] > 0]
        wanted = np.diff(rows[:, 0] // SKEW, prepend=-1) != 0  # thinned, to smooth their jitter
        back = np.diff(rows[:, 1]) < -SKEW
        ticks = rows[wanted | np.append(back, True) | np.append(False, back)]
        warnings.append(
            "the poses are not stamped by the recorder's clock, and there is no /clock: "
            "times follow the stamps, and latencies leave out the age of a pose"
        )
    clock = Clock(ticks)
    if clock.steps_back:
        warnings.append("the clock steps back during the recording; the times here count on")
    return clock
