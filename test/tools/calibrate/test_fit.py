"""The fit of one run, against trapezoids that are integrated numerically."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from ellipse_cbf.tools.calibrate.fit import duration_of, fit_run
from ellipse_cbf.tools.calibrate.records import travel_of
from ellipse_cbf.tools.calibrate.values import rounded

HOLD = 2.0


def travel(times, gain, lags, durations):
    middles = np.array([0, HOLD]) + lags
    corners = (middles[:, None] + np.outer(durations, [-0.5, 0.5])).ravel()
    fine = np.arange(-2, 6, 0.001)
    speeds = np.interp(fine, corners, [0, gain, gain, 0])
    return np.interp(times, fine, cumulative_trapezoid(speeds, fine, initial=0))


@pytest.mark.parametrize("seed", range(10))
def test_a_trapezoid_is_recovered(seed):
    rng, times = np.random.default_rng(seed), np.arange(-0.3, 4.5, 0.05)
    gain, durations = rng.uniform(0.5, 1.5), rng.uniform(0.1, 1.6, 2)
    lags = durations / 2 + rng.uniform(0, 0.3)
    fit = fit_run(times, 7 + travel(times, gain, lags, durations), 0, HOLD)
    assert fit.gain == pytest.approx(gain, abs=0.002)
    assert [fit.rise.lag, fit.fall.lag] == pytest.approx(lags, abs=0.002)
    assert [fit.rise.duration, fit.fall.duration] == pytest.approx(durations, abs=0.01)


def test_the_bounds_hold_under_noise_and_repeats_narrow_them():
    rng, times = np.random.default_rng(0), np.arange(-0.4, 3.2, 0.1)
    fits = []
    for _ in range(120):
        shifted = times + rng.uniform(0, 0.1)
        noisy = travel(shifted, 1, [0.3, 0.3], [0.4, 0.4]) + rng.normal(0, 0.015, len(times))
        fits.append(fit_run(shifted, noisy, 0, HOLD))
    falls = [fit.fall for fit in fits]
    assert np.mean([abs(fall.lag - 0.3) < 2 * fall.error for fall in falls]) > 0.85
    alone = np.array([duration_of([fall])[1] for fall in falls])
    pooled = np.array([duration_of(falls[k : k + 6])[1] for k in range(0, 120, 6)])
    assert np.mean(alone >= 0.4) > 0.9
    assert np.mean(pooled >= 0.4) >= 0.9
    assert np.median(pooled) < 0.5 < np.median(alone)


def test_travel_is_along_the_body_axes_through_full_turns():
    turned = np.arange(0, 14, 0.3)
    yaws = (turned + np.pi) % (2 * np.pi) - np.pi
    poses = np.column_stack([2 * np.sin(turned), -2 * np.cos(turned), yaws])
    assert travel_of(poses) == pytest.approx(np.outer(turned, [2, 0, 1]))


def test_rounding_goes_to_the_safe_side_and_stays_a_valid_key():
    assert [rounded(v, up=False) for v in (1.239, 0.7, 1e-5, 4321)] == [1.23, 0.7, 0.001, 1000]
    assert [rounded(v, up=True) for v in (0.1231, 0.0291, 1.231)] == [0.124, 0.03, 1.24]
