"""From the fits of many runs to the keys of a fleet file, each on its safe side."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.tools.calibrate.fit import Edge, Fit, duration_of, gain_of
from ellipse_cbf.tools.calibrate.moves import (
    BACKWARD,
    FORWARD,
    YAW,
    Move,
    X,
    Y,
    moves_in,
    top_speeds,
)
from ellipse_cbf.tools.calibrate.records import Stopped
from ellipse_cbf.tools.calibrate.trials import Trial

_SLIP = 0.05  # share of its speed by which the filter lets a base exceed its commands
_SLUGGISH = 0.85  # a gain below this is worth a note
_BLURRED = 1.5  # so is an acceleration that noise has lowered by this factor
_BEHIND = 0.1  # share of a ramp's time by which axes may lag more together than alone
_AGE = 99  # percentile; the filter adds the age that it measures, which covers the rest
_MOST = 1000.0  # that a key of the fleet file may be


def rounded(value: float, up: bool) -> float:
    """To three figures, and at most three decimals."""
    if not math.isfinite(value):
        return value
    scale = 10.0 ** min(2 - math.floor(math.log10(value)), 3)
    steps = math.ceil(value * scale - 1e-9) if up else math.floor(value * scale + 1e-9)
    return min(max(steps, 1) / scale, _MOST)


def edges_of(trials: Sequence[Trial], axis: int) -> tuple[list[Edge], list[Edge]]:
    """The rises and the falls along an axis."""
    fits = [trial.fits[axis] for trial in trials]
    return [fit.rise for fit in fits], [fit.fall for fit in fits]


def accelerations(steps: dict[Move, list[Trial]]) -> tuple[Array, list[str]]:
    """(3,) the lowest of speed over duration, either way, starting or stopping; and notes.

    A speed loop's lag lengthens an edge, so it errs low. It would err very low for a move that is
    far slower than the others, such as a limited reverse. That is left to the latency.
    """
    speeds = {
        move: min(abs(trial.record.run.twist[move.axis]) for trial in trials)
        for move, trials in steps.items()
    }
    accels = np.full((3, 2), np.inf)  # the likeliest, and the lowest that the noise allows
    for move, trials in steps.items():
        fastest = max(speed for other, speed in speeds.items() if other.axis == move.axis)
        if 2 * speeds[move] < fastest:
            continue
        gain, _ = gain_of([trial.fits[move.axis] for trial in trials])
        longest = np.max([duration_of(edges) for edges in edges_of(trials, move.axis)], axis=0)
        accels[move.axis] = np.minimum(accels[move.axis], min(gain, 1) * speeds[move] / longest)
    accels[:YAW] = accels[:YAW].min(axis=0)  # one key serves x and y
    notes = [
        f"{key} may be needlessly low: the poses are too noisy or too few to show more"
        for key, (likeliest, lowest) in (("max_accel", accels[X]), ("max_turn_accel", accels[YAW]))
        if likeliest > _BLURRED * lowest
    ]
    return accels[:, 1], notes


def delay(ramps: Sequence[Trial]) -> float:
    """Seconds by which the base ends a ramp after its command does, at worst.

    That is the worst lag of a ramp's middle, less its standard error, plus half of what the base
    usually draws a ramp out by: the tail of its speed loop.
    """
    lags = [lag - error for trial in ramps for _, lag, error in _lags(trial)]
    tails = [
        (edge.duration - trial.record.run.ramps[axis]) / 2
        for trial in ramps
        for axis, fit in trial.fits.items()
        for edge in (fit.rise, fit.fall)
    ]
    return max(*lags, 0) + max(float(np.median(tails)), 0)


def age(ages: Sequence[float]) -> float:
    """Seconds that a pose gets old before the next one comes."""
    return float(np.percentile(ages, _AGE))


def falls_behind(combined: Sequence[Trial], alone: Sequence[Trial]) -> bool:
    """Whether some axis lags more when all ramp at once; or may, for all that the noise shows."""
    overlap = min(t.record.run.ramps[axis] for t in combined for axis in t.fits)
    for axis in combined[0].fits:
        together = _lags_along(axis, combined)
        apart = _lags_along(axis, alone)
        chance = apart.std(axis=0) * math.sqrt(1 / len(together) + 1 / len(apart))
        behind = together.mean(axis=0) - apart.mean(axis=0)
        if (behind + chance > _BEHIND * overlap).any():
            return True
    return False


def refuse_excess(axis: int, fits: Sequence[Fit], slack: float) -> None:
    """Stop at a base that is faster than its commands, by more than the share `slack`."""
    gain, error = gain_of(fits)
    if gain - 3 * error > 1 + slack:
        raise Stopped(f"{_goes_at(axis, gain)}; no keys make that safe")


def speed_errors(ramps: Sequence[Trial]) -> list[str]:
    """Notes on a base that is slower than its commands. One that is faster is refused."""
    notes = []
    for axis in (X, Y, YAW):
        fits = [trial.fits[axis] for trial in ramps if axis in trial.fits]
        if not fits:
            continue
        refuse_excess(axis, fits, _SLIP)
        gain, _ = gain_of(fits)
        if gain < _SLUGGISH:
            notes.append(_goes_at(axis, gain))
    return notes


def drifts(ramps: Sequence[Trial], tolerance: float) -> list[str]:
    """A note if the base moves along an axis without a command, by more than the filter allows."""
    for trial in ramps:
        run = trial.record.run
        travel = trial.record.travel
        moved = np.abs(travel[-3:].mean(axis=0) - travel[:3].mean(axis=0))
        allowed = _SLIP * np.abs(run.twist).max() * run.hold + tolerance * np.array([1, 1, 2])
        strays = (run.twist == 0) & (moved > allowed)
        if strays.any():
            axis = int(strays.argmax())
            doing = " and ".join(map(str, moves_in(run.twist)))
            how = ("m along x", "m along y", "rad")[axis]
            return [
                f"the robot strayed by {moved[axis]:.2f} {how} in a run {doing}, which no keys "
                "cover; see that it does not skid, and that its pose is that of its base frame"
            ]
    return []


def speed_limits(
    robot: Robot, speeds: dict[Move, float], saturated: set[Move]
) -> tuple[dict[str, float], list[str]]:
    """The limits that the file must get because nothing faster was tried, and a note on each."""
    keys: dict[str, float] = {}
    notes = []
    tops = top_speeds(robot)
    for key, moves in (
        ("max_speed", [FORWARD, Move(Y, 1), Move(Y, -1)]),
        ("max_reverse_speed", [BACKWARD]),
        ("max_turn_rate", [Move(YAW, 1), Move(YAW, -1)]),
    ):
        made = [move for move in moves if move in speeds]
        if not made:
            continue
        move = min(made, key=speeds.__getitem__)
        limit = getattr(robot, key)
        if key == "max_reverse_speed":
            limit = min(limit, keys.get("max_speed", robot.max_speed))
        elif key == "max_turn_rate" and robot.min_turn_radius:
            limit = min(limit, keys.get("max_speed", robot.max_speed) / robot.min_turn_radius)
        if speeds[move] < limit * (1 - 1e-9):
            keys[key] = rounded(speeds[move], up=False)
            why = "the file gives no limit"
            if speeds[move] < tops[move]:
                why = "the base goes no faster" if move in saturated else "the circle is too small"
            notes.append(f"{why}: the values hold only up to {key}: {keys[key]:g} {move.unit}")
    return keys, notes


def _lags(trial: Trial) -> Iterator[tuple[int, float, float]]:
    """The axis, lag and standard error of each edge of a ramp.

    A base that never reached the commanded speed starts to slow late, but covers no more for that.
    So a fall counts by its distance: gain (ramp / 2 + lag) = ramp / 2 + the lag that is returned.
    """
    for axis, fit in trial.fits.items():
        half = trial.record.run.ramps[axis] / 2
        gain = min(fit.gain + 2 * fit.gain_error, 1)
        yield axis, fit.rise.lag, fit.rise.error
        yield axis, gain * (half + fit.fall.lag) - half, fit.fall.error


def _lags_along(axis: int, trials: Sequence[Trial]) -> Array:
    """(runs, 2) of the rise and the fall."""
    lags = [lag for trial in trials for along, lag, _ in _lags(trial) if along == axis]
    return np.reshape(lags, (-1, 2))


def _goes_at(axis: int, gain: float) -> str:
    does = ("drives", "moves sideways", "turns")[axis]
    return f"the base {does} at {gain:.0%} of the commanded speed: correct its wheel size or track"
