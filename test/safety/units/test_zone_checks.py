"""The speed limits of zones, and keep-out areas, against Shapely."""

from dataclasses import replace

import numpy as np
import pytest
from shapely.geometry import LineString, Point, Polygon

import oracle
from ellipse_cbf.safety.zone_checks import too_fast, trespasses
from fleets import box
from stage import DISC, Stage, columns, sweeps_at

BEND = np.array([[-1, -1], [1, -1], [1, -0.4], [-0.4, -0.4], [-0.4, 1], [-1, 1]])


def zones_of(*polygons, limit=0.5):
    zones = [{"polygon": polygon, "max_speed": limit} for polygon in polygons]
    return Stage([DISC], zones=zones).room.speed_zones


@pytest.mark.parametrize("polygon", [BEND @ oracle.rotation(0.4) + 2, (BEND[::-1] + 2)])
@pytest.mark.parametrize("axis", [0, 1, 3])
def test_a_straight_stop_is_too_fast_exactly_if_it_enters_the_zone(polygon, axis):
    rng = np.random.default_rng(axis)
    poses = rng.uniform([0, 0, -3], [4, 4, 3], (300, 3))
    travel = np.zeros((6, 300))
    travel[axis] = rng.uniform(0, 2.5, 300)
    bearing = poses[:, 2] + {0: 0, 1: np.pi / 2, 3: np.pi}[axis]
    ends = poses[:, :2] + (travel[axis] * [np.cos(bearing), np.sin(bearing)]).T
    zone = Polygon(polygon)
    enters = [zone.intersects(LineString(path)) for path in zip(poses[:, :2], ends, strict=True)]
    fast = too_fast(zones_of(polygon), np.ones((3, 300)), sweeps_at(poses, travel))
    assert fast.tolist() == enters


def test_a_stop_that_fans_out_may_pass_a_corner():
    poses = [[-0.62, -0.62, 0], [-0.55, -0.55, 0]]
    travel = columns(*[[0.8, 0, np.pi, 0, 0, np.pi]] * 2)
    fast = too_fast(zones_of(box(0, 0, 1, 1)), np.ones((3, 2)), sweeps_at(poses, travel))
    assert fast.tolist() == [False, True]


def test_inside_a_zone_the_speed_counts_but_not_the_turn():
    commands = columns([0.3, -0.4, 2], [0.5 + 1e-6, 0, 0], [0.3, -0.41, 0])
    sweeps = sweeps_at(np.zeros((3, 3)), np.zeros((6, 3)))
    assert too_fast(zones_of(box(-1, -1, 1, 1)), commands, sweeps).tolist() == [False, False, True]


def test_a_zone_that_it_misses_does_not_excuse_one_that_it_enters():
    zones = zones_of(box(0.5, -1, 2, 1), box(-2, -1, -0.5, 1))
    sweeps = sweeps_at([[0, 0, 0]], columns([1, 0, 0, 0, 0, 0]))
    assert too_fast(zones, columns([1, 0, 0]), sweeps).tolist() == [True]


def test_a_robot_within_the_limit_is_free_in_the_zone():
    sweeps = sweeps_at([[0, 0, 0]], np.ones((6, 1)))
    assert too_fast(zones_of(box(-1, -1, 1, 1)), columns([0.5, 0, 0]), sweeps).tolist() == [False]


def test_a_diagonal_stop_may_pass_a_corner():
    sweeps = sweeps_at([[-0.1, -2, 0], [-2, -2.05, 0], [-2, -0.95, 0]], np.zeros((6, 3)))
    sweeps = replace(sweeps, travel=columns(*[[3, 3, 0, 0, 0, 0]] * 3), glide=np.full(3, 3 + 3j))
    fast = too_fast(zones_of(box(0, 0, 1, 1)), np.ones((3, 3)), sweeps)
    assert fast.tolist() == [False, True, False]


def keep_out_of(*polygons):
    zones = [{"polygon": polygon, "keep_out": True} for polygon in polygons]
    return Stage([DISC], zones=zones).room.keep_out


@pytest.mark.parametrize("axis", [0, 1, 3])
def test_a_straight_stop_trespasses_exactly_if_it_enters_an_area_from_outside(axis):
    rng = np.random.default_rng(axis)
    polygons = [BEND @ oracle.rotation(0.4) + 2, box(1.5, 0.5, 3, 1.5)]
    poses = rng.uniform([0, 0, -3], [4, 4, 3], (300, 3))
    travel = np.zeros((6, 300))
    travel[axis] = rng.uniform(0, 2.5, 300)
    bearing = poses[:, 2] + {0: 0, 1: np.pi / 2, 3: np.pi}[axis]
    ends = poses[:, :2] + (travel[axis] * [np.cos(bearing), np.sin(bearing)]).T
    area = Polygon(polygons[0]).union(Polygon(polygons[1]))
    outside = np.array([not area.contains(Point(start)) for start in poses[:, :2]])
    enters = np.array(
        [area.intersects(LineString(path)) for path in zip(poses[:, :2], ends, strict=True)]
    )
    found = trespasses(keep_out_of(*polygons), sweeps_at(poses, travel))
    assert found[outside].tolist() == enters[outside].tolist()


def test_a_base_on_an_edge_may_leave_and_one_far_away_is_free():
    keep_out = keep_out_of(box(0, 0, 1, 1))
    for poses in ([[1, 0.5, 0], [0, 0.5, np.pi]], [[9, 9, 0], [-9, 0, 0]]):
        assert trespasses(keep_out, sweeps_at(poses, np.ones((6, 2)))).tolist() == [False, False]


def test_a_stop_that_ends_exactly_on_an_edge_trespasses():
    sweeps = sweeps_at([[-1, 0.5, 0]], columns([1, 0, 0, 0, 0, 0]))
    assert trespasses(keep_out_of(box(0, 0, 1, 1)), sweeps).tolist() == [True]


def test_a_base_that_is_inside_may_leave_but_not_into_the_next_area():
    keep_out = keep_out_of(box(0, 0, 1, 1), box(1.2, 0, 2, 1))
    travel = columns([0.6, 0, 0, 0, 0, 0], [0.8, 0, 0, 0, 0, 0])
    assert trespasses(keep_out, sweeps_at([[0.5, 0.5, 0]] * 2, travel)).tolist() == [False, True]
