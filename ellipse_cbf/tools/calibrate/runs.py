"""One run, and how far it can take the base, going by the runs before it and not by the file."""

from dataclasses import dataclass, replace

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.tools.calibrate.fit import Fit
from ellipse_cbf.tools.calibrate.moves import YAW, Move, moves_in

SLOWEST = 1.0  # s by which the base may lag in its first runs, before anything is known of it
_ALLOWANCE = 1.25  # a stop may be this much longer than those seen


@dataclass(frozen=True)
class Run:
    """From rest up to a twist, and back to rest. Times count from its first command."""

    twist: Array  # (3,) body frame
    ramps: Array  # (3,) s that each axis takes to change, all round the same middle; 0 is a step
    hold: float  # s until it starts to stop
    course: Array  # (3,) the twist that the base is expected to make of it
    soonest: float  # s before which the base is not half way up to speed
    latest: float  # s by which it is; after twice that it cruises
    stop: float  # the most that its stop covers, in seconds' worth of `course`

    @property
    def end(self) -> float:
        """When the command is zero again."""
        return self.hold + float(self.ramps.max())

    @property
    def cruise(self) -> float:
        """The most that it covers before its stop, in seconds' worth of `course`."""
        return max(self.hold - self.soonest, 0)

    def command(self, time: float) -> Array:
        """(3,) the twist to send."""
        ramps = np.maximum(self.ramps, 1e-9)
        up = (time + 1e-6 - ramps.max() / 2) / ramps + 0.5
        return self.twist * np.minimum(up, 1 + self.hold / ramps - up).clip(0, 1)

    def stop_left(self, time: float) -> float:
        """What is still to come of `stop`, before `end`. It falls as the square of the speed."""
        if time <= self.hold:
            return self.stop
        return self.stop * ((self.end - time) / (self.end - self.hold)) ** 2


@dataclass(frozen=True)
class _Response:
    """Bounds on how the base follows a step to `speed`. Lags are in seconds."""

    speed: float
    gain: float = 1.0
    soonest: float = 0.0
    latest: float = SLOWEST
    stop: float = SLOWEST
    surely: float = 0.0  # the longest lag of a stop that noise does not explain
    duration: float = 0.0  # of the quicker edge

    def at(self, speed: float) -> "_Response":
        """A lag is a delay plus speed / (2 accel): it grows, but no faster than the speed."""
        less, more = sorted([speed / self.speed, 1.0])
        return replace(
            self, soonest=self.soonest * less, latest=self.latest * more, stop=self.stop * more
        )


class Experience:
    """What the steps so far have shown of each move."""

    def __init__(self, first_speeds: dict[Move, float], cruise: float, car: bool) -> None:
        """Runs are to hold their speed for `cruise` seconds."""
        self._known = {move: _Response(speed) for move, speed in first_speeds.items()}
        self._cruise = cruise
        self._car = car

    def speed(self, move: Move) -> float:
        """That of its latest step, or of the first to come."""
        return self._known[move].speed

    def learn(self, move: Move, speed: float, fit: Fit) -> None:
        """Take in a step. What was expected of it stands, as far as its noise leaves that open."""
        rise = fit.rise
        fall = fit.fall
        before = self._known[move].at(speed)
        surely = max(before.surely, fall.lag - 2 * fall.error)
        self._known[move] = _Response(
            speed=speed,
            gain=_nearest(before.gain, fit.gain, fit.gain_error),
            soonest=max(rise.lag - 2 * rise.error, 0),
            latest=max(_nearest(before.latest, rise.lag, rise.error), 0),
            stop=max(_nearest(before.stop, fall.lag, fall.error), surely),
            surely=surely,
            duration=max(min(rise.duration, fall.duration, 2 * rise.lag, 2 * fall.lag), 0),
        )

    def plan(self, twist: Array, ramps: "Array | None" = None) -> Run:
        """The run that is just long enough to measure."""
        if ramps is None:
            ramps = np.zeros(3)
        moves = moves_in(twist)
        course = twist.copy()
        known = [self._known[move].at(abs(twist[move.axis])) for move in moves]
        for move, response in zip(moves, known, strict=True):
            course[move.axis] *= response.gain if move.axis == YAW else max(response.gain, 1)
        # Axes that share motors may take as long together as one after the other.
        together = np.max if self._car else np.sum
        latest, stop, duration = together([(k.latest, k.stop, k.duration) for k in known], axis=0)
        middle = float(ramps.max()) / 2
        longer = max(middle - duration / 2, 0)  # by which the ramp is slower than the base
        soonest = max(min(response.soonest for response in known), middle)
        latest = max(latest + longer, middle)
        stop = _ALLOWANCE * max(stop + longer, middle)
        hold = 2 * latest + self._cruise
        return Run(twist, ramps, hold, course, soonest, latest, stop)


def _nearest(expected: float, measured: float, error: float) -> float:
    """The value within two standard errors of a measurement that is nearest to the expected."""
    return min(max(expected, measured - 2 * error), measured + 2 * error)
