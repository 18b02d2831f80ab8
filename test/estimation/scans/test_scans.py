"""Robots that know the room only through their lidars."""

import numpy as np
import pytest
from shapely.geometry import Polygon

from ellipse_cbf import InputError, SafetyFilter, State
from fleets import GO, STAND, Loop, box, fleet_of
from scanning import HALF, SEEING, ScanLoop, scan

WALL = box(2, -3, 2.1, 3)
SLOW = SEEING | {"evasion": "slow"}
FAST = {"rate": 20}


@pytest.mark.parametrize(
    ("settings", "margin"),
    [
        ({"wall_margin": 0.2}, 0.2),
        ({"wall_margin": 0.2, "zones": [{"polygon": box(0, -1, 3, 1), "wall_margin": 0.03}]}, 0.03),
    ],
)
def test_a_robot_stops_at_the_wall_margin_of_where_it_is(settings, margin):
    loop = ScanLoop([SLOW], [WALL], **FAST, **settings).run(4, [GO])
    assert margin <= loop.nearest() < margin + 0.04
    assert loop.result.causes == ["something that its lidar sees"]
    assert len(loop.pieces()[0].radius) <= 3


def test_noise_does_not_let_a_robot_creep_on():
    loop = ScanLoop([SLOW | {"start": [1.47, 0, 0]}], [WALL], noise=0.01, **FAST)
    assert loop.run(8, [GO]).nearest() > 0.03 - 0.006


def test_a_robot_that_is_parked_along_a_wall_inside_its_margin_drives_out():
    wall, settings = box(-3, -0.5, 8, -0.37), {"wall_margin": 0.1, **FAST}
    told = Loop([SLOW | {"scan_topic": []}], obstacles=[{"polygon": wall}], **settings)
    loop = ScanLoop([SLOW], [wall], **settings)
    for each in (told, loop):
        each.run(7, [[0.3, 0, 0.1]])
    assert loop.plant.poses == pytest.approx(told.plant.poses, abs=0.03)
    assert loop.gaps_to(Polygon(wall))[-1] > 0.1
    assert loop.nearest() > 0.07 - 0.005


@pytest.mark.parametrize("told", [False, True])
def test_a_localiser_that_is_wrong_and_jumps_does_not_shift_the_scan(told):
    loop = ScanLoop([SLOW | HALF], [box(0.6, 0.38, 0.9, 0.7)], fov=np.pi, **FAST)
    loop.tracker = lambda poses: np.add(poses, [5, -3, 0])
    loop.run(2.6, [[0.3, 0, 0]]).run(0.5, [STAND])
    assert loop.pieces()[1].all()
    jump = np.array([[0.3, -0.4, 0.2]])
    loop.tracker = lambda poses: np.add(poses, [5, -3, 0]) + jump
    loop.run(0.05, [STAND], corrections=jump if told else None).run(3, [[0, 0, 1]])
    assert 0.045 < loop.nearest() < 0.08


@pytest.mark.parametrize("speed", [0.03, 0.5])
def test_what_has_passed_into_the_blind_sector_is_remembered(speed):
    loop = ScanLoop([SLOW | HALF], [box(0.5, 0.45, 0.55, 0.5)], fov=np.pi, **FAST)
    loop.run(0.2 / speed, [[speed, 0, 0]]).run(1, [STAND]).run(2, [[0, 0, 1]])
    assert 0.045 < loop.nearest() < 0.08
    assert loop.result.causes == ["something that its lidar saw earlier"]


def test_a_post_that_gets_too_near_to_be_measured_is_remembered():
    loop = ScanLoop([SLOW | HALF], [box(1, -0.02, 1.04, 0.02)], fov=np.pi, **FAST)
    loop.spoil = lambda points: points[np.abs(points @ [1, 1j] - 0.45) > 0.2]
    assert 0.045 < loop.run(4, [GO]).nearest() < 0.08


def test_a_thing_that_is_taken_away_is_forgotten():
    loop = ScanLoop([SLOW], [box(1, -0.2, 1.3, 0.2)], **FAST).run(2, [GO])
    loop.things.clear()
    assert loop.run(2, [GO]).plant.poses[0, 0] > 1.3


def test_lone_stray_points_do_not_slow_a_robot_in_a_corridor():
    loop, rng = ScanLoop([SLOW], [box(-2, -0.6, 9, 0.6)], **FAST), np.random.default_rng(0)

    def with_stray_points(points):
        which = rng.integers(len(points) // 2, size=3) * 2
        points[which] *= rng.uniform(0.3, 1, (3, 1))
        return points

    loop.run(0.1, [STAND]).spoil = with_stray_points
    assert loop.run(5, [GO]).seen() == {State.IDLE, State.LIMITED, State.PASSED}


def test_the_robots_own_posts_are_no_obstacles_even_at_the_edge_of_its_outline():
    loop, rng = ScanLoop([SLOW], [WALL], **FAST), np.random.default_rng(0)
    post = 0.5 + 1j * np.linspace(0.1, 0.14, 8)

    def with_post(points):
        bearings, seen = np.angle(points @ [1, 1j]), post * rng.normal(1, 0.015, 8)
        free = (bearings < np.angle(post[0]) - 0.004) | (bearings > np.angle(post[-1]) + 0.004)
        return np.vstack([points[free], np.column_stack([seen.real, seen.imag])])

    loop.spoil = with_post
    assert 0.05 <= loop.run(4, [GO]).nearest() < 0.1


def test_other_robots_are_not_counted_twice():
    robots = [SLOW | {"start": [-1.5, 0, 0]}, SLOW | {"start": [1.5, 0, np.pi]}]
    loop = ScanLoop(robots, [], wall_margin=0.4, **FAST)
    for _ in range(8):
        assert len(loop.run(0.5, [GO, GO]).pieces()[0].radius) == 0
    assert 0.05 <= loop.gap < 0.1


def test_a_robot_that_is_nearer_than_its_pose_says_is_still_kept_clear_of():
    loop = ScanLoop([SLOW, SLOW | {"start": [2, 0, 1]}], [], **FAST)
    loop.tracker = lambda poses: np.add(poses, [[0, 0, 0], [0.3, 0, 0]])
    assert loop.run(4, [GO, STAND]).gap > 0.04


def test_a_scan_is_placed_by_the_pose_of_its_time():
    safety = SafetyFilter(fleet_of([SEEING | {"pose_tolerance": 5}], rate=10))
    poses = np.array([[0.05 * k, 0, 0.1 * k] for k in range(8)])
    for k, pose in enumerate(poses):
        if k == 4:  # from between two earlier poses
            safety.set_scan("a", scan([WALL], (poses[1] + poses[2]) / 2), age=0.25)
        if k == 6:  # newer than the pose, so it waits for the next
            safety.set_scan("a", scan([box(1, -3, 2, 3)], (poses[6] + poses[7]) / 2), age=0.05)
        result = safety.step([pose], [STAND], pose_ages=[0.1 * (k >= 6)] if k >= 6 else None)
        if k >= 4:
            wall = result._trace.outcome.estimate.world.scanned.pieces.ends.real.min()
            assert wall == pytest.approx(1 if k == 7 else 2, abs=0.002)


def test_a_quick_lidar_is_of_use_with_poses_that_come_late():
    safety = SafetyFilter(fleet_of([SEEING], rate=50, pose_timeout=0.5))
    for _ in range(20):
        safety.set_scan("a", scan([WALL], STAND), age=0)
        result = safety.step([STAND], [STAND], pose_ages=[0.25])
    assert result.states == [State.IDLE]


def test_a_scan_that_stops_stops_only_its_robot():
    loop = ScanLoop([SLOW, SLOW | {"start": [0, 3, 0], "scan_topic": []}], [], **FAST)
    loop.run(1, [GO, GO]).spoil = lambda points: None
    loop.run(1.2, [GO, GO])
    assert loop.result.commands[:, 0].tolist() == [0, 1]
    assert loop.result.reasons[0] == "braking: the last scan from a/scan is over 0.5 s old"
    loop.spoil = lambda points: points
    assert loop.run(1, [GO, GO]).result.states[0] is State.PASSED


def test_each_of_two_lidars_is_needed_and_covers_its_own_side():
    mounts = [{"x": 0.45, "fov": 3.2}, {"x": -0.35, "yaw": np.pi, "fov": 3.2}]
    robot = SLOW | {"scan_topic": ["a/front", "a/rear"], "scan_mount": mounts}
    safety = SafetyFilter(fleet_of([robot]))
    safety.set_scan("a", [[1.5, y] for y in np.arange(-1, 1, 0.01)])
    assert "no scan has come from a/rear" in safety.step([STAND], [GO]).reasons[0]
    safety.set_scan("a", [[-0.6, y] for y in np.arange(-1, 1, 0.005)], lidar=1)
    result = safety.step([STAND], [GO])
    assert result.commands[0, 0] > 0
    assert result.clearance[0] == pytest.approx(0.2, abs=0.001)


@pytest.mark.parametrize(
    ("points", "keys", "problem"),
    [
        (np.ones((5, 3)), {}, "shape"),
        ("far", {}, "array of numbers"),
        (np.ones((20_001, 2)), {}, "the limit is 20,000"),
        ([], {"age": -1}, "age must be"),
    ],
)
def test_a_bad_scan_is_refused_and_stops_the_robot(points, keys, problem):
    safety = SafetyFilter(fleet_of([SEEING]))
    safety.set_scan("a", [])
    assert safety.step([STAND], [GO]).commands.any()
    with pytest.raises(InputError, match=problem):
        safety.set_scan("a", points, **keys)
    assert problem in safety.step([STAND], [GO]).reasons[0]


def test_points_that_are_not_finite_are_left_out_unless_all_are():
    safety = SafetyFilter(fleet_of([SEEING]))
    for rows, state in (([[3, 0]], State.LIMITED), ([], State.SCAN_LOST)):
        safety.set_scan("a", [[np.nan, 0], [np.inf, -np.inf], [0, 0], *rows])
        assert safety.step([STAND], [GO]).states == [state]


def test_scans_for_nobody_are_refused():
    safety = SafetyFilter(fleet_of([SEEING]))
    with pytest.raises(InputError, match="does not command"):
        safety.set_scan("z", [])
    with pytest.raises(InputError, match="lidar must be from 0 to 0"):
        safety.set_scan("a", [], lidar=1)
    with pytest.raises(InputError, match="method: robust"):
        SafetyFilter(fleet_of([{"radius": 1}], method="paper")).set_scan("a", [])
