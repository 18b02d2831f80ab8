"""Capsules round rows of points, against Shapely."""

import numpy as np
import pytest
from shapely.geometry import LineString, Point

from ellipse_cbf.geometry.capsules import capsules_round
from ellipse_cbf.geometry.outlines import compass


def ragged_row(rng, count):
    headings = np.cumsum(rng.normal(0, 1.5, count) * (rng.uniform(size=count) < 0.03))
    steps = np.where(rng.uniform(size=count) < 0.02, 0.5, rng.uniform(0, 0.03, count))
    return np.cumsum(steps * np.exp(1j * headings)) + rng.normal(0, 0.004, (count, 2)) @ [1, 1j]


@pytest.mark.parametrize("count", [1, 2, 3, 10, 400])
def test_they_hold_every_point_and_span_no_break(count):
    for seed in range(5):
        points = ragged_row(np.random.default_rng(seed), count)
        capsules, _ = capsules_round(points, np.abs(np.diff(points)) > 0.15, 0.02)
        lines = [LineString([(z.real, z.imag) for z in ends]) for ends in capsules.ends.T]
        apart = np.array([[line.distance(Point(z.real, z.imag)) for line in lines] for z in points])
        assert (apart - capsules.radius).min(axis=1).max() < 1e-9
        assert capsules.distance(points[:, None]) == pytest.approx(apart - capsules.radius)
        assert capsules.radius.max() <= 0.04 + 1e-3
        assert np.abs(capsules.samples(0.02)[0][:, None] - points).min(axis=1).max() < 0.12
        assert len(lines) <= max(count / 8, 3)


def test_a_door_in_a_straight_wall_stays_open():
    points = np.delete(np.linspace(0, 3, 301), slice(101, 200)) + 0j
    capsules, first = capsules_round(points, np.abs(np.diff(points)) > 0.15, 0.02)
    assert capsules.ends.T.real == pytest.approx(np.array([[1, 0], [3, 2]]), abs=1e-3)
    assert first.tolist() == [0, 101]


def test_their_outlines_reach_as_far_as_they_do():
    points = ragged_row(np.random.default_rng(0), 200)
    capsules, normals = capsules_round(points, np.zeros(199, bool), 0.03)[0], compass(12)[:, None]
    expected = np.abs((capsules.half * normals.conj()).real) + capsules.radius
    assert capsules.outlines().extent(normals) == pytest.approx(expected)
