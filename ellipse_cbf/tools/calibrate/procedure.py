"""The stages of a calibration.

1. Steps of rising speed find how fast each move can be made in the circle.
2. Steps at that speed give the accelerations.
3. Ramps at those accelerations, less the safety factor, give the latency.
4. Ramps on all axes at once show whether the axes share their acceleration.

So the latency is what the base has shown under the very ramps that the filter will send.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.keys import keys_of
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.tools.calibrate import values
from ellipse_cbf.tools.calibrate.fit import Fit, duration_of
from ellipse_cbf.tools.calibrate.moves import (
    FORWARD,
    YAW,
    Move,
    combined_twists,
    top_speeds,
    twist_of,
)
from ellipse_cbf.tools.calibrate.records import Base, Stopped
from ellipse_cbf.tools.calibrate.runs import SLOWEST, Run
from ellipse_cbf.tools.calibrate.trials import Trial, Trials

_LEAST_GROWTH = 1.1  # by which one step is faster than the last
_MOST_GROWTH = 2.0
_SAG = 0.9  # a base whose gain falls to this share has reached its own top speed
_OVERSHOOT = 0.3  # share by which one step may seem too fast; the ramps are judged more closely
_FEWEST_REPEATS = 3  # of the steps at top speed
_MOST_REPEATS = 8
_SURE = 1.15  # they go on until an edge can be no more than this much longer than it seems
_RAMP_REPEATS = 3
_MOST_LATENCY = keys_of(Robot)["latency"].high


@dataclass(frozen=True)
class Calibration:
    """What was found, and from what."""

    keys: dict[str, float | bool]  # for the fleet file
    notes: list[str]  # what else the user must know
    accels: Array  # (3,) as measured, without the safety factor
    delay: float  # s by which the base lags its commands, likewise
    age: float  # s that poses get old, likewise
    steps: dict[Move, list[Trial]]  # at top speed
    ramps: list[Trial]  # of one move at a time
    combined: list[Trial]  # ramps of all axes that keep to `keys`
    track: Array  # complex positions from the circle's centre


def calibrate(
    base: Base,
    robot: Robot,
    radius: float,
    pose_timeout: float,
    safety: float,
    say: Callable[[str], None],
) -> Calibration:
    """Drive `base`, which stands at the centre of a free circle. `say` is called only at rest.

    Raises:
        Stopped: with the reason. The caller must then send zeros.
    """
    trials = Trials(base, robot, radius, pose_timeout)
    stages = _Stages(trials, robot, say)
    executor = trials.executor
    say(f"Poses: {1 / executor.interval:.0f} Hz, with {1e3 * executor.noise[0]:.1f} mm of noise")
    stages.climb()
    say("Steps at top speed")
    steps = stages.repeat()
    accels, notes = values.accelerations(steps)
    printed = np.array([values.rounded(accel / safety, up=False) for accel in accels])
    say("Ramps, one axis at a time")
    alone = [twist_of(robot, move, speed) for move, speed in stages.speeds.items()]
    ramps = stages.ramps(alone * _RAMP_REPEATS, printed, shared=False)
    notes += values.speed_errors(ramps)
    shared = False
    combined = []
    together = combined_twists(robot, stages.speeds)
    if together:
        say("Ramps on all axes at once")
        combined = stages.ramps(together, printed, shared=False)
        shared = values.falls_behind(combined, ramps)
        if shared:
            say("The same, with the acceleration shared between the axes")
            combined = stages.ramps(together, printed, shared=True)
    delay = values.delay(ramps + combined)
    age = values.age(executor.ages)
    latency = values.rounded(safety * (delay + age), up=True)
    if latency > _MOST_LATENCY:
        raise Stopped(f"a latency of {latency:g} s is more than a fleet file may state")
    keys: dict[str, float | bool] = {"latency": latency, "max_accel": float(printed[0])}
    if np.isfinite(printed[YAW]):
        keys["max_turn_accel"] = float(printed[YAW])
    keys["shared_accel"] = shared
    limits, reasons = values.speed_limits(robot, stages.speeds, stages.saturated)
    notes += reasons + values.drifts(ramps + combined, robot.pose_tolerance)
    track = np.array([complex(x, y) for x, y, _ in executor.track]) - executor.centre
    return Calibration(
        keys=keys | limits,
        notes=notes,
        accels=accels,
        delay=delay,
        age=age,
        steps=steps,
        ramps=ramps,
        combined=combined,
        track=track,
    )


class _Stages:
    def __init__(self, trials: Trials, robot: Robot, say: Callable[[str], None]) -> None:
        self._trials = trials
        self._robot = robot
        self._say = say
        self._experience = trials.experience
        self._tops = top_speeds(robot)
        self.speeds: dict[Move, float] = {}  # the fastest at which each move has been made
        self.saturated: set[Move] = set()  # the base itself goes no faster

    def climb(self) -> None:
        """Make each move faster in turn, while the file, the circle and the base allow."""
        fits: dict[Move, Fit] = {}
        while faster := [move for move in self._tops if self._next_speed(move)]:
            for move in faster:
                speed = self._next_speed(move)
                if speed:
                    fits[move] = self._step_up(move, speed, fits.get(move))

    def repeat(self) -> dict[Move, list[Trial]]:
        """Steps at top speed, until noise hides little of how long their edges take."""
        steps: dict[Move, list[Trial]] = {move: [] for move in self.speeds}
        for axis in range(3):
            moves = [move for move in steps if move.axis == axis]
            for count in range(1, _MOST_REPEATS + 1):
                for move in moves:
                    steps[move].append(self._step(move, self.speeds[move]))
                edges = [edge for move in moves for edge in values.edges_of(steps[move], axis)]
                spans = map(duration_of, edges)
                if count >= _FEWEST_REPEATS and all(most <= _SURE * best for best, most in spans):
                    break
        return steps

    def ramps(self, twists: Sequence[Array], accels: Array, shared: bool) -> list[Trial]:
        """A run up to each twist and back, as quickly as the filter would with these keys."""

        def run_to(twist: Array) -> Run:
            seconds = np.abs(twist) / accels
            if shared:
                seconds[:] = seconds.sum()
            elif self._robot.drive == "ackermann":
                seconds[:] = seconds.max()
            return self._experience.plan(twist, seconds)

        def measure(twist: Array) -> Trial:
            run = self._trials.largest(lambda share: run_to(twist * share))
            return self._trials.measure(run)

        return [measure(twist) for twist in twists]

    def _step_up(self, move: Move, speed: float, slower: Fit | None) -> Fit:
        """Make a step at a new speed, and compare it with the `slower` one before it, if any."""
        self._say(f"{str(move).capitalize()} at {speed:.2f} {move.unit}")
        fit = self._step(move, speed).fits[move.axis]
        self.speeds[move] = speed
        values.refuse_excess(move.axis, [fit], _OVERSHOOT)
        if slower is None:
            lag = max(edge.lag - 2 * edge.error for edge in (fit.rise, fit.fall))
            if lag > SLOWEST:
                raise Stopped(f"the base lags its commands by more than {SLOWEST:g} s")
        elif fit.gain + 3 * fit.gain_error < _SAG * (slower.gain - 3 * slower.gain_error):
            self.speeds[move] *= fit.gain / (slower.gain + 2 * slower.gain_error)
            self.saturated.add(move)
        return fit

    def _next_speed(self, move: Move) -> float:
        """0 if the move is to get no faster."""
        last = self.speeds.get(move, 0)
        top = self._tops[move]
        if move.axis == YAW and self._robot.drive == "ackermann" and self.speeds:
            top = min(top, self.speeds[FORWARD] / self._robot.min_turn_radius)
        wanted = _MOST_GROWTH * last if last else self._experience.speed(move)
        wanted = min(wanted, top)
        if move in self.saturated or wanted <= last:
            return 0
        run = self._trials.largest(lambda share: self._plan(move, wanted * share))
        speed = float(abs(run.twist[move.axis]))
        return speed if speed == top or speed > _LEAST_GROWTH * last else 0

    def _plan(self, move: Move, speed: float) -> Run:
        return self._experience.plan(twist_of(self._robot, move, speed))

    def _step(self, move: Move, speed: float) -> Trial:
        run = self._trials.largest(lambda share: self._plan(move, speed * share))
        trial = self._trials.measure(run)
        self._experience.learn(move, abs(run.twist[move.axis]), trial.fits[move.axis])
        return trial
