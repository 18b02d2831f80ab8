"""Polygons, alone and in one table with ellipses, against Shapely."""

import numpy as np
import pytest
from shapely.geometry import LineString, Point, Polygon

import oracle
from ellipse_cbf.arrays import columns
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.polygons import Ring
from ellipse_cbf.geometry.separation import distance
from fleets import fleet_of


def random_outlines(seed, count=60):
    rng = np.random.default_rng(seed)
    robots = [
        {"footprint": rng.normal(size=(rng.integers(3, 15), 2)) * [0.5, 0.2]}
        if k % 3
        else {"semi_axes": rng.uniform(0.05, 0.8, 2)}
        for k in range(count)
    ]
    robots = [robot | {"offset": rng.uniform(-0.3, 0.3, 2)} for robot in robots]
    poses = rng.uniform(-1, 1, (count, 3)) * [1.5, 1.5, 4]
    placed = shapes_of(fleet_of(robots).robots).placed(
        poses[:, :2] @ [1, 1j], np.exp(1j * poses[:, 2])
    )
    return robots, poses, placed


@pytest.mark.parametrize("seed", range(3))
def test_distances_between_any_two_kinds_are_exact(seed):
    robots, poses, outlines = random_outlines(seed)
    pairs = np.random.default_rng(seed).permutation(len(robots)).reshape(2, -1)
    found = distance(*[outlines.take(side) for side in pairs])
    true = np.array([oracle.signed_distance([robots[k] for k in p], poses[p]) for p in pairs.T])
    assert found[true > 0] == pytest.approx(true[true > 0], abs=1e-5)
    assert 0 < (true < 0).sum() < len(true)
    assert (found[true < 0] < 0).all()


def test_boundaries_radii_and_extreme_points_are_those_of_the_hull():
    robots, poses, outlines = random_outlines(3)
    normal = np.full(len(robots), oracle.DIRECTIONS[100] @ [1, 1j])
    rims, furthest = columns(outlines.boundary(400).T), outlines.extreme_point(normal)
    for k, (robot, pose) in enumerate(zip(robots, poses, strict=True)):
        shape, centre = oracle.shape(robot, pose), Point(columns(outlines.centre)[k])
        assert Polygon(rims[k]).area == pytest.approx(shape.area, rel=1e-3)
        assert outlines.inner[k] == pytest.approx(shape.exterior.distance(centre), abs=1e-5)
        assert outlines.outer[k] == pytest.approx(shape.hausdorff_distance(centre), abs=1e-5)
        assert (furthest[k] / normal[k]).real == pytest.approx(oracle.support(robot, pose)[100])


def test_a_footprint_of_very_many_corners_gets_a_slightly_larger_one_of_few():
    robot = {"footprint": oracle.DIRECTIONS * [0.5, 0.3]}
    shape = shapes_of(fleet_of([robot]).robots)
    found, given = Polygon(columns(shape.boundary(0)[:, 0])), oracle.shape(robot, np.zeros(3))
    assert len(shape.corners) == 64
    assert found.buffer(1e-9).contains(given)
    assert found.hausdorff_distance(given) < 0.002


@pytest.mark.parametrize("seed", range(3))
def test_a_concave_ring_knows_what_is_inside_and_where_a_ray_enters(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0.3, 2, 12) * np.exp(2j * np.pi * np.arange(12) / 12)
    ring, polygon = Ring(corners), Polygon(columns(corners))
    points, ways = rng.uniform(-2, 2, (200, 2)) @ [1, 1j], np.exp(1j * rng.uniform(0, 7, 200))
    hits = [
        polygon.intersection(LineString(columns(np.array([point, point + 9 * way]))))
        for point, way in zip(points, ways, strict=True)
    ]
    entries = [
        np.inf if hit.is_empty else hit.distance(Point(xy))
        for hit, xy in zip(hits, columns(points), strict=True)
    ]
    assert ring.holds(points).tolist() == [polygon.contains(Point(xy)) for xy in columns(points)]
    assert ring.entry(points, ways) == pytest.approx(entries, abs=1e-9)
