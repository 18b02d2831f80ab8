"""Jambs, walls and bays: places where a robot's planner alone would leave it stuck."""

import numpy as np
import pytest

from ellipse_cbf import State
from errands import Errands, passage, trip
from fleets import BRICK, box

PI = np.pi
SITE = {"rate": 20, "margin": 0.2, "wall_margin": 0.1}
SEEING = {"scan_topic": "NAME/scan", "latency": 0.2}


def hall_with_a_door():
    walls = [box(-4, 1, -0.55, 1.15), box(0.55, 1, 4, 1.15)]
    return {"bounds": box(-4, -1, 4, 4.5), "obstacles": [{"polygon": wall} for wall in walls]}


@pytest.mark.parametrize("evasion", ["slow", "steer"])
@pytest.mark.parametrize("error", [-0.07, 0.07])
def test_a_robot_whose_pose_is_off_gets_past_the_jamb(evasion, error):
    robot = trip([-2.5, 0, 0], [1.2, 3.3], evasion=evasion, **SEEING)
    loop = Errands([robot], **SITE, **hall_with_a_door())
    loop.errors[0, 0] = error
    assert loop.run(14).arrived
    assert evasion == "steer" or np.array(loop.commands)[:, 0, 0].min() >= 0


def test_a_robot_waits_before_a_door_and_not_in_it_until_the_other_is_near():
    along = trip([-3.5, 0, 0], [3.3, 0], evasion="slow", priority=10, max_speed=0.4)
    out = trip([0, 3, -PI / 2], [-3.3, 0], evasion="slow")
    loop = Errands([along, out], **SITE, **hall_with_a_door()).run(6)
    assert loop.result.reasons[1] == "giving way: waiting for a"
    assert 1.8 < loop.plant.poses[1, 1] < 2.5
    assert loop.run(20).arrived


@pytest.mark.parametrize("goal", [[-3, 1.2], [-0.3, 3]])
def test_a_robot_with_no_room_to_turn_makes_room(goal):
    loop = Errands([trip([0, 0.45, 0], goal)], **SITE, bounds=box(-5, 0, 5, 5))
    assert loop.run(25).arrived
    assert loop.said(0, "making room")


@pytest.mark.parametrize("spare", [-0.01, 0.001, 0.004])
def test_a_robot_whose_tail_would_just_graze_the_margin_drives_clear_before_it_turns(spare):
    """The corners of its tail are 0.5 m from its base."""
    robot = trip([0, 0.5 + SITE["wall_margin"] + spare, 0.6], [-3, 1.2], **SEEING)
    assert Errands([robot], **SITE, bounds=box(-5, 0, 5, 5)).run(14).arrived


def test_a_slow_robot_with_no_room_to_turn_stays():
    robot = trip([0, 0.45, 0], [-3, 1.2], evasion="slow")
    loop = Errands([robot], **SITE, bounds=box(-5, 0, 5, 5)).run(13)
    assert np.hypot(*(loop.plant.poses[0, :2] - [0, 0.45])) < 0.15
    assert loop.result.states == [State.BLOCKED]


def test_a_slow_robot_creeps_to_where_it_can_turn_if_that_is_near_its_plan():
    """A corner of its tail would pass 6 cm from a post."""
    post = {"center": [-0.4, 0.45], "radius": 0.04}
    robot = trip([0, 0, 0], [-2, -3], evasion="slow")
    loop = Errands([robot], **SITE, obstacles=[post])
    loop.run(6, until=lambda: loop.plant.poses[0, 2] < -1)
    assert loop.plant.poses[0, 2] < -1
    assert 0.02 < loop.plant.poses[0, 0] < 0.15
    assert loop.run(10).arrived


def test_a_robot_that_is_blind_behind_drives_clear_of_what_it_remembers_and_then_turns():
    robot = trip([-2, 0, 0], [-3.5, 0], scan_mount={"fov": 3.14}, **SEEING)
    loop = Errands([robot], **SITE, bounds=box(-5, -4, 5, 4))
    loop.standing, loop.hands, loop.mute = [[-0.3, 0.73], [-0.3, -0.73]], {0: [0.4, 0, 0]}, {0}
    loop.run(8, until=lambda: loop.plant.poses[0, 0] > -0.1)
    loop.standing, loop.hands, loop.mute = [], {}, set()
    assert loop.run(40).arrived


def corridor_with_a_bay(width, length):
    """The bay is north of the origin. There is a room at the west end, and none at the east."""
    x, y = length / 2, width / 2
    walls = [box(-x, -2.5, x, -y), box(-x, y, -0.8, 2.5), box(0.8, y, x, 2.5)]
    walls.append(box(-0.8, y + 1.5, 0.8, 2.5))
    return {"bounds": box(-x - 3, -2.5, x, 2.5), "obstacles": [{"polygon": w} for w in walls]}


@pytest.mark.parametrize("own_goal", [False, True])
@pytest.mark.parametrize(("width", "x", "yaw"), [(1.2, -1.5, 0), (1.2, 1.2, PI), (1.6, 0, 0)])
def test_a_robot_that_yields_goes_into_a_bay_and_comes_back(width, x, yaw, own_goal):
    idle = BRICK | {"start": [x, 0, yaw], "yields": True}
    if own_goal:
        idle = trip([x, 0, yaw], [x, 0], yields=True)
    robots = [trip([-5.5, 0, 0], [2.8, 0], evasion="slow"), idle]
    loop = Errands(robots, **corridor_with_a_bay(width, 7))
    loop.run(40, until=lambda: loop.arrivals[0] < np.inf)
    assert loop.arrivals[0] < np.inf
    assert loop.track(1)[:, 1].max() > 0.6
    assert loop.said(1, "for a")
    loop.run(25, until=lambda: 1 not in loop.result.routes)
    assert loop.plant.poses[1, :2] == pytest.approx([x, 0], abs=0.15)


@pytest.mark.parametrize("had_a_goal", [False, True])
def test_a_joystick_takes_over_a_robot_that_yields(had_a_goal):
    robots = [trip([-5, 0, 0], [5.5, 0]), BRICK | {"start": [0, 0, 0], "yields": True}]
    loop = Errands(robots, **passage(length=4))
    if had_a_goal:
        loop.filters[0].set_plan("b", [[-0.2, 0], [0, 0]])
    loop.run(5)
    assert loop.result.states[1] is State.YIELDING
    loop.hands[1] = [0, 0, 0.05]
    assert loop.run(0.5).commands[-1][1] == pytest.approx([0, 0, 0.05], abs=0.01)


def test_a_slow_omni_base_slides_along_a_wall_only_as_far_as_it_may_leave_its_plan():
    wall = {"polygon": [[1, -0.6], [6, 1.2], [6, -0.6]]}
    robot = BRICK | {"drive": "omni", "evasion": "slow", "start": [0, 0, 0]}
    loop = Errands([robot], obstacles=[wall])
    loop.filters[0].set_plan("a", [[0, 0], [8, 0]])
    loop.hands[0] = [0.5, 0, 0]
    assert 0.05 < loop.run(20, until=lambda: False).track(0)[:, 1].max() < 0.15
