"""The barrier, the distance and the enclosing ellipse, against independent oracles."""

import numpy as np
import pytest
from scipy.optimize import minimize

import oracle
from ellipse_cbf.geometry.barrier import barrier, normal_of, phi_of
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.enclosing import enclosing_ellipse
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.geometry.separation import best_normal, distance, gap


def ellipses(axes, poses):
    axes, poses = np.atleast_2d(axes), np.atleast_2d(poses)
    return Outlines.of(Ellipses(poses[:, :2] @ [1, 1j], np.exp(1j * poses[:, 2]), *axes.T))


def random_pairs(seed, count):
    rng = np.random.default_rng(seed)
    major = rng.uniform(0.1, 2, (2, count))
    axes = np.stack([major, major / rng.uniform(1, 20, (2, count))], axis=-1)
    return axes, rng.uniform(-3, 3, (count, 7))


def terms(axes, state):
    return barrier(ellipses(axes[0], state[:, :3]), ellipses(axes[1], state[:, 3:6]), state[:, 6])


def test_known_values_of_the_two_agent_scene():
    one, other = ellipses([0.4, 0.2], [0, 1, -np.pi / 4]), ellipses([0.6, 0.2], [2, 0.1, 0])
    found = barrier(one, other, np.zeros(1))
    assert found.h == pytest.approx(0.787067, abs=1e-6)
    expected = [-0.948683, -0.316228, -0.415519, 0.948683, 0.316228, -0.167623, -0.903128]
    assert np.vstack([found.first, found.second, found.slope])[:, 0] == pytest.approx(
        expected, abs=1e-6
    )
    assert distance(one, other) == pytest.approx(1.264, abs=1e-3)
    assert phi_of(one, best_normal(one, other)) == pytest.approx(-0.639, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_match_finite_differences(seed):
    axes, state = random_pairs(seed, 300)
    found, step = terms(axes, state), 1e-6
    ahead, behind = ([terms(axes, state + sign * step * e) for e in np.eye(7)] for sign in (1, -1))
    numeric = np.array([(a.h - b.h) / (2 * step) for a, b in zip(ahead, behind, strict=True)])
    assert np.vstack([found.first, found.second, found.slope]) == pytest.approx(
        numeric, rel=1e-5, abs=1e-6
    )
    assert found.curvature == pytest.approx(
        (ahead[6].slope - behind[6].slope) / (2 * step), rel=1e-4, abs=1e-4
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_best_line_gives_the_distance_and_no_line_gives_more(seed):
    axes, state = random_pairs(seed, 100)
    one, other = ellipses(axes[0], state[:, :3]), ellipses(axes[1], state[:, 3:6])
    true = np.array(
        [
            oracle.polygon(a, s[:3]).distance(oracle.polygon(b, s[3:6]))
            for a, b, s in zip(*axes, state, strict=True)
        ]
    )
    best = barrier(one, other, phi_of(one, best_normal(one, other))).h
    assert np.maximum(best, 0) == pytest.approx(true, abs=2e-5)
    assert (gap(one, other, normal_of(one, np.linspace(-3, 3, 50)[:, None])) <= true + 1e-9).all()


def test_a_narrow_window_between_two_needles_is_found():
    one, other = ellipses([2, 0.02], [0, 0, 0.3]), ellipses([2, 0.02], [1.8986, 0.6303, 0.3])
    true = oracle.polygon([2, 0.02], np.array([0, 0, 0.3])).distance(
        oracle.polygon([2, 0.02], np.array([1.8986, 0.6303, 0.3]))
    )
    assert 0 < true < 0.01
    assert distance(one, other) == pytest.approx(true, abs=1e-5)


def test_an_overlap_is_minus_its_depth():
    assert distance(
        ellipses([0.4, 0.2], [0, 0, 0]), ellipses([0.4, 0.2], [0.75, 0, 0])
    ) == pytest.approx(-0.05)


def test_the_ellipse_round_a_rectangle_has_root_two_times_its_half_sizes():
    centre, axis, major, minor = enclosing_ellipse(np.array([[3, 1], [-1, 1], [-1, -1], [3, -1.0]]))
    assert (centre, abs(axis.real), major, minor) == pytest.approx((1, 1, 2 * 2**0.5, 2**0.5))


@pytest.mark.parametrize("seed", range(8))
def test_the_enclosing_ellipse_holds_every_point_and_is_the_smallest(seed):
    points = np.random.default_rng(seed).normal(size=(3 + 2 * seed, 2)) * [1, 0.3]
    centre, axis, major, minor = enclosing_ellipse(points)
    local = (points @ [1, 1j] - centre) / axis
    assert np.hypot(local.real / major, local.imag / minor).max() == pytest.approx(1, abs=1e-9)

    def room(x):  # the ellipse is |A p + b| <= 1, with A triangular
        return 1 - ((points @ [[np.exp(x[0]), x[2]], [0, np.exp(x[1])]] + x[3:]) ** 2).sum(axis=1)

    best = minimize(
        lambda x: -x[0] - x[1], [-2, -2, 0, 0, 0], constraints={"type": "ineq", "fun": room}
    )
    assert major * minor == pytest.approx(np.exp(best.fun), rel=2e-3)
