"""Which delays and brakings explain how a base followed its commands.

The run is cut into windows of a few seconds. In each, along one body axis, the model is

    travel(t + delay) = offset + gain * integral of v(t)

where v moves toward the command at one rate while it speeds up, and at another while it slows.
Every combination on a grid is tried. Offset and gain are free in each window, so drift and a wrong
wheel size do no harm. Poses are never differenced, so their noise averages out.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ellipse_cbf.arrays import Array, Table

STEP = 0.01  # s between the samples of a window, and between the delays that are tried
WINDOW = 400  # steps
LEAD_IN = 300  # steps before a window, through which the model runs to find its speed
BLOCK = 50  # steps after which errors count as independent
_RATIOS = np.concatenate([[0.03, 0.05, 0.07, 0.1, 0.14], 1.1 ** np.arange(-17, 8), [3, 5, np.inf]])
_GAINS = 0.7, 1.3
_FINEST = 3e-4  # m or rad; no travel counts as more exact than this
_DOUBT = 25.0  # chi-square beyond the best, for all windows
_DOUBT_ALONE = 40.0  # and for just one
_SLIP = 0.002  # m or rad; nor than this in one stretch, where a slipping wheel looks like a delay
_FITTED = 12  # windows with the hardest braking, and as many with the hardest start
_PART = 150  # steps of the stretches in which a passing delay is looked for
_BRIEF = 10  # steps over which the hardest braking that is asked for is taken
_FOLLOWS = 0.1  # share of the travel's variance that the model may leave unexplained


@dataclass(frozen=True)
class Windows(Table):
    """Stretches of one axis each."""

    start: Array  # (w,) s, after the lead-in
    speed: Array  # (w,) at the start of the lead-in
    commands: Array  # (LEAD_IN + n, w) the mean of each step
    travel: Array  # (n + delays - 1, w) from the first delay on


@dataclass(frozen=True)
class Response:
    """What the data allow."""

    delay: float  # s, the likeliest
    braking: float  # the likeliest; inf if no limit shows
    delays: Array  # (p,) with `brakings`, all the combinations that fit about as well
    brakings: Array  # (p,)
    top_speed: float  # the largest fall of speed that was asked for in one window
    latest: tuple[float, float, float]  # the worst stretch's least delay, its likeliest, and when


def fit(windows: Windows, delays: Array, usual: float) -> Response | None:
    """None if the poses do not follow the commands. The rates tried are multiples of `usual`."""
    speeds = np.abs(windows.commands[LEAD_IN - BLOCK :])
    change = speeds[BLOCK // 2 :] - speeds[: -BLOCK // 2]
    hardest = [np.argsort(-(sign * change).max(axis=0))[:_FITTED] for sign in (-1, 1)]
    some = windows.take(np.union1d(*hardest))
    rates = usual * _RATIOS
    brake, start = (grid.ravel() for grid in np.meshgrid(rates, rates[::2], indexing="ij"))
    models = _travel(some, brake, start)
    errors = _errors(models, some)
    own_best = [np.unravel_index(each.argmin(), each.shape) for each in errors]
    model, shift = np.transpose(own_best)
    variance, follows = _variance(models[np.arange(len(model)), model], some, shift)
    if follows.mean() < 0.5:
        return None
    # A window that disagrees with the rest gets less weight; so does all, if the model is poor.
    for _ in range(2):
        misfit = np.tensordot(follows / variance, errors, 1)
        best, lag = np.unravel_index(misfit.argmin(), misfit.shape)
        variance = _variance(models[:, best], some, np.full(len(model), lag))[0]
        variance = np.maximum(variance, np.median(variance[follows]))  # some are low by chance
    misfit = np.tensordot(follows / variance, errors, 1)
    best, lag = np.unravel_index(misfit.argmin(), misfit.shape)
    likely, lags = np.nonzero(misfit <= misfit.min() + _DOUBT)
    speeds = np.abs(some.commands[LEAD_IN - BLOCK :, follows])
    fall = float((np.maximum.accumulate(speeds) - speeds).max())
    # Commands cannot show a rate above the one that they ask for, whatever seems to fit.
    asked = float((speeds[:-_BRIEF] - speeds[_BRIEF:]).max()) / (_BRIEF * STEP)
    brakings = np.minimum(brake[likely], max(asked, rates[0]))
    slowest = brake[likely].min(keepdims=True), start[likely].min(keepdims=True)
    latest = _latest(windows, delays, *slowest, float(np.median(variance[follows])))
    braking = float(brake[best]) if brake[likely].max() < asked else np.inf
    return Response(
        delay=float(delays[lag]),
        braking=braking,
        delays=delays[lags],
        brakings=brakings,
        top_speed=fall,
        latest=latest,
    )


def _latest(
    windows: Windows, delays: Array, brake: Array, start: Array, usual_variance: float
) -> tuple[float, float, float]:
    """The delay of each part of each window, with the slowest rates that may be true."""
    whole = _travel(windows, brake, start)
    found = []
    usual_variance = max(usual_variance, BLOCK * _SLIP**2)
    count = min(_PART, whole.shape[2])
    for offset in range(0, whole.shape[2] - count + 1, BLOCK):
        models = whole[:, :, offset : offset + count]
        models = models - models.mean(axis=2, keepdims=True)
        part = replace(windows, travel=windows.travel[offset : offset + count + len(delays) - 1])
        errors = _errors(models, part)[:, 0]
        best = errors.argmin(axis=1)
        variance, follows = _variance(models[:, 0], part, best)
        misfit = (errors.T - errors.min(axis=1)) / np.maximum(variance, usual_variance)
        least = np.where(follows, (misfit <= _DOUBT_ALONE).argmax(axis=0), 0)
        k = int(least.argmax())
        when = windows.start[k] + (offset + count / 2) * STEP
        found.append((float(delays[least[k]]), float(delays[best[k]]), float(when)))
    return max(found)


def _travel(windows: Windows, brake: Array, start: Array) -> Array:
    """(w, models, n) the travel with each pair of rates, less its mean."""
    speed = np.repeat(windows.speed[:, None], len(brake), axis=1)
    down, up = (np.minimum(rate, 1e6) * STEP for rate in (brake, start))
    speeds = np.zeros((len(windows.commands) - LEAD_IN, *speed.shape))
    for k, command in enumerate(windows.commands):
        change = command[:, None] - speed
        most = np.where(change * speed < 0, down, up)
        step = np.minimum(np.maximum(change, -most), most)
        speed = speed + step
        if k >= LEAD_IN:  # the mean of the step, in which the change takes |step| / most
            speeds[k - LEAD_IN] = speed - step * np.abs(step) / (2 * most)
    travel = np.cumsum(speeds, axis=0, out=speeds)
    travel -= travel.mean(axis=0)
    travel *= STEP
    return travel.transpose(1, 2, 0)


def _errors(models: Array, windows: Windows) -> Array:
    """(w, models, delays) the sums of squared errors, at the best offset and gain."""
    count = models.shape[2]
    travel = np.ascontiguousarray(windows.travel.T)
    both = models @ sliding_window_view(travel, count, axis=1).transpose(0, 2, 1)
    modelled = np.einsum("wmn,wmn->wm", models, models)[:, :, None]
    plain = _sliding_sums(travel, count)
    squares = _sliding_sums(travel**2, count)
    gain = (both / np.maximum(modelled, 1e-12)).clip(*_GAINS)
    return (squares - plain**2 / count)[:, None] - gain * (2 * both - gain * modelled)


def _sliding_sums(rows: Array, count: int) -> Array:
    """The sum of every `count` neighbours along each row."""
    sums = np.pad(rows.cumsum(axis=1), [(0, 0), (1, 0)])
    return sums[:, count:] - sums[:, :-count]


def _variance(models: Array, windows: Windows, shifts: Array) -> tuple[Array, Array]:
    """(w,) what a squared error must be divided by to give chi-square; and whether it follows.

    Neighbouring errors are alike, so that is taken from their sums over blocks.
    """
    count = models.shape[1]
    seen = np.take_along_axis(windows.travel.T, shifts[:, None] + np.arange(count), 1)
    seen = seen - seen.mean(axis=1, keepdims=True)
    gain = (seen * models).sum(axis=1) / np.maximum((models**2).sum(axis=1), 1e-12)
    errors = seen - gain.clip(*_GAINS)[:, None] * models
    blocks = errors.reshape(len(errors), -1, BLOCK).mean(axis=2)
    spread = (blocks**2).sum(axis=1) / max(blocks.shape[1] - 3, 1)
    variance = np.maximum(BLOCK * (spread + _FINEST**2), 3 * errors.var(axis=1))
    return variance, (blocks**2).mean(axis=1) < _FOLLOWS * seen.var(axis=1)
