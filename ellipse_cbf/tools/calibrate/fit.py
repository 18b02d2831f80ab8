"""Fits a trapezoid of speed to the travel of one run along one axis.

    travel(t) = offset + gain * (R(t - start - rise lag, rise) - R(t - stop - fall lag, fall))
    R(x, T)   = max(x, 0) + max(T / 2 - |x|, 0)^2 / (2 T)

R is the travel of a speed that goes from 0 to 1 in T seconds, and is half way at x = 0. Travel is
in seconds' worth of the commanded speed. Poses are never differenced, so noise averages out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ellipse_cbf.arrays import Array

DURATIONS = np.geomspace(0.02, 30, 370)  # s that an edge may take, 2% apart
_DOUBT = 4.0  # chi-square by which a duration may fit worse than the best: two standard errors
_FINEST = 1e-4  # s; no travel counts as more exact than this


@dataclass(frozen=True)
class Edge:
    """How the base followed one change of speed."""

    lag: float  # s from the middle of the command's change to the middle of the base's
    error: float  # s, the standard error of `lag`
    duration: float  # s that the base's change took
    misfit: Array  # chi-square of each of `DURATIONS`, the other parameters being free


@dataclass(frozen=True)
class Fit:
    """How the base followed one run along one axis."""

    gain: float  # its steady speed over the commanded one
    gain_error: float
    rise: Edge
    fall: Edge


def fit_run(times: Array, travel: Array, start: float, stop: float) -> Fit:
    """`start` and `stop` are the times at which the command was half way up, and half way down."""

    def residuals(values: Sequence["float | Array"]) -> Array:
        offset, gain, rise_lag, fall_lag, rise, fall = values
        ramps = _ramp(times - start - rise_lag, rise) - _ramp(times - stop - fall_lag, fall)
        return offset + gain * ramps - travel

    def penalised(values: Array) -> Array:
        """Edges that overlap would draw the same trapezoid as shorter ones at a lower gain."""
        rise_lag, fall_lag, rise, fall = values[2:]
        overlap = (start + rise_lag + rise / 2) - (stop + fall_lag - fall / 2)
        return np.append(residuals(list(values)), 10 * max(overlap, 0))

    span = float(np.ptp(times))
    short = DURATIONS[0]
    long = DURATIONS[-1]
    lower = [-np.inf, 0, -span, -span, short, short]
    upper = [np.inf, 10, span, span, long, long]
    guess = np.clip(_guess(times, travel, start, stop), lower, upper)
    best = least_squares(penalised, guess, bounds=(lower, upper), xtol=1e-4, ftol=1e-4)
    variance = max(2 * best.cost / max(len(times) - len(guess), 1), _FINEST**2)
    linear = best.jac[:-1, :4]  # not the durations: a short one has no slope, so they get `misfit`
    inverse = np.linalg.pinv(linear)
    errors = np.sqrt(variance * (inverse**2).sum(axis=1))

    def edge(lag: int, duration: int) -> Edge:
        tried = residuals([*best.x[:duration], DURATIONS[:, None], *best.x[duration + 1 :]])
        unexplained = tried - tried @ inverse.T @ linear.T
        misfit = (unexplained**2).sum(axis=1) / variance
        return Edge(float(best.x[lag]), float(errors[lag]), float(best.x[duration]), misfit)

    rise = edge(lag=2, duration=4)
    fall = edge(lag=3, duration=5)
    return Fit(float(best.x[1]), float(errors[1]), rise, fall)


def duration_of(edges: Sequence[Edge]) -> tuple[float, float]:
    """The likeliest duration of repeats of one edge, and the longest that their noise allows."""
    misfit = np.sum([edge.misfit for edge in edges], axis=0)
    best = int(misfit.argmin())
    ruled_out = misfit[best:] > misfit[best] + _DOUBT
    too_long = best + int(np.append(ruled_out, True).argmax())
    return float(DURATIONS[best]), float(DURATIONS[min(too_long, len(DURATIONS) - 1)])


def gain_of(fits: Sequence[Fit]) -> tuple[float, float]:
    """The weighted mean gain of some runs, and its standard error."""
    weights = np.array([max(fit.gain_error, _FINEST) ** -2 for fit in fits])
    mean = np.average([fit.gain for fit in fits], weights=weights)
    return float(mean), weights.sum() ** -0.5


def _ramp(since: Array, duration: "float | Array") -> Array:
    return np.maximum(since, 0) + np.maximum(duration / 2 - np.abs(since), 0) ** 2 / (2 * duration)


def _guess(times: Array, travel: Array, start: float, stop: float) -> list[float]:
    """A base that cruises along the line through the middle of the travel."""
    covered = np.maximum.accumulate(travel - travel[0])
    total = max(float(covered[-1]), _FINEST)
    early, late = np.interp([0.3 * total, 0.7 * total], covered, times)
    span = max(late - early, _FINEST) / 0.4  # that the whole travel would take at that speed
    rise = early - 0.3 * span
    return [travel[0], total / span, rise - start, rise + span - stop, span / 3, span / 3]
