"""Docks, and areas with a speed limit."""

import numpy as np
import pytest
from shapely.geometry import LineString, Point, Polygon

from ellipse_cbf import State
from fleets import BRICK, CAR, DIFF, GO, SLIM, STAND, Loop, box, facing

DOCK = {"polygon": box(-0.6, 0, 0.6, 1.2), "wall_margin": 0.005, "max_speed": 0.2}
HALL = {"bounds": box(-5, 0, 5, 5), "wall_margin": 0.15, "rate": 10}
WALL = LineString([[-9, 0], [9, 0]])


def docking(x=0, zones=(DOCK,), **keys):
    return Loop([BRICK | keys | {"start": [x, 3, -np.pi / 2]}], zones=zones, **HALL)


@pytest.mark.parametrize("evasion", ["steer", "slow"])
def test_a_robot_docks_straight_stays_docked_and_leaves(evasion):
    loop = docking(evasion=evasion).run(12, [[0.6, 0, 0]])
    gaps = loop.gaps_to(WALL)
    assert 0.005 <= gaps.min() <= gaps[-30:].max() < 0.02
    assert np.abs(np.array(loop.poses)[:, 0, 0]).max() < 1e-6
    assert loop.run(4, [[-0.2, 0, 0.01]]).gaps_to(WALL)[-1] > 0.5


def test_beside_the_zone_the_wall_margin_holds():
    assert 0.15 <= docking(0.7, evasion="slow").run(8, [GO]).gaps_to(WALL).min() < 0.17


def test_where_zones_overlap_the_strictest_values_hold():
    other = {"polygon": box(-2, 0, 2, 2), "wall_margin": 0.3, "max_speed": 0.5}
    loop = docking(zones=[other, DOCK], evasion="slow").run(10, [GO])
    assert 0.3 <= loop.gaps_to(WALL).min() < 0.32
    assert (
        max(c[0, 0] for c, p in zip(loop.commands, loop.poses, strict=True) if p[0, 1] < 1.2) <= 0.2
    )


def test_a_robot_that_leaves_a_zone_along_the_wall_gets_no_closer_than_it_was():
    robot = BRICK | {"start": [0, 0.38, 0], "evasion": "slow"}
    loop = Loop([robot], zones=[DOCK], **HALL).run(4, [[0.2, 0, 0]]).run(6, [[0.3, 0, -0.3]])
    assert loop.gaps_to(WALL).min() >= 0.075
    assert loop.plant.poses[0, 0] > 1.5


def test_the_margin_between_robots_is_unchanged_in_a_zone():
    zone = {"polygon": box(-3, -3, 3, 3), "wall_margin": 0}
    assert 0.2 <= facing(BRICK, margin=0.2, zones=[zone], rate=20).run(4, [GO, STAND]).gap < 0.22


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize(
    ("base", "nominal"),
    [(DIFF, GO), (DIFF, [1, 0, 0.4]), (CAR, [1, 0, -0.4]), (SLIM, [0.8, 0.5, 0])],
)
def test_a_robot_slows_smoothly_before_a_zone_and_keeps_its_arc(base, nominal, method):
    zone = {"polygon": box(0, -4, 0.4, 4), "max_speed": 0.2}
    base = base | {"start": [-1.5, 0, 0]} | ({"latency": 0} if method == "paper" else {})
    loop = Loop([base], zones=[zone], method=method).run(4.8, [nominal])
    commands = np.array(loop.commands)[:, 0]
    speed = np.hypot(commands[:, 0], commands[:, 1])
    inside = np.array([Polygon(zone["polygon"]).contains(Point(p[0, :2])) for p in loop.poses])
    assert speed[inside] == pytest.approx(0.2)
    assert speed.max() == pytest.approx(np.hypot(*nominal[:2]))
    assert np.diff(speed[speed.argmax() : inside.argmax()]).max() < 1e-9
    assert commands[inside] == pytest.approx(np.outer(speed[inside] / speed.max(), nominal))
    assert loop.states[inside.argmax()] == [State.SLOWED]
    assert [State.BRAKING] not in loop.states


def test_a_robot_that_passes_by_a_zone_is_not_slowed():
    zone = {"polygon": box(0, 0.05, 1, 1), "max_speed": 0.1}
    loop = Loop([BRICK | {"start": [-2, 0, 0]}], zones=[zone]).run(5, [GO])
    assert np.array(loop.commands)[30:, 0, 0] == pytest.approx(1)


def test_a_crawl_through_a_zone_is_neither_blocked_nor_backed_out_of():
    zone = {"polygon": box(-3, -3, 3, 3), "max_speed": 0.03}
    loop = Loop([BRICK | {"start": [0, 0, 0]}], zones=[zone], rate=20).run(6, [GO])
    assert {states[0] for states in loop.states} == {State.SLOWED}
