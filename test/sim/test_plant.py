"""The plant and the referee."""

import numpy as np
import pytest

from ellipse_cbf.sim.plant import Plant
from ellipse_cbf.sim.referee import Referee
from fleets import BRICK, CAR, DIFF, SLIM, Loop, box, fleet_of


def driven(robot, twist, seconds):
    plant = Plant(fleet_of([robot | {"start": [0, 0, 0]}]))
    plant.command(np.array([twist], float))
    plant.advance(seconds)
    return plant


def test_a_constant_twist_drives_an_exact_circle():
    plant = driven({"radius": 0.2, "latency": 0}, [1, 0, 2], np.pi / 2)
    assert plant.poses[0] == pytest.approx([0, 1, np.pi])


@pytest.mark.parametrize(
    ("robot", "twist"), [(SLIM, [0.6, 0.8, 2]), (DIFF, [1, 0, 2]), (CAR, [1, 0, 1 / 0.7])]
)
def test_a_base_keeps_to_its_drive_and_limits(robot, twist):
    assert driven(robot, [3, 4, 9], 2).twists[0] == pytest.approx(twist)


@pytest.mark.parametrize(("robot", "twist"), [(SLIM, [0.4, 0.4, 0.8]), (DIFF, [0.6, 0, 1.2])])
def test_shared_wheels_need_the_time_of_all_axes_together(robot, twist):
    robot = robot | {"shared_accel": True, "latency": 0}  # 0.6 s in all; 0.3 s at most for one axis
    assert np.abs(driven(robot, twist, 0.55).twists[0] - twist).max() > 0.01
    assert driven(robot, twist, 0.65).twists[0] == pytest.approx(twist)


def test_latency_delays_the_command_and_ages_the_pose():
    robot = SLIM | {"latency": 0.2}
    assert driven(robot, [1, 0, 0], 0.3).twists[0, 0] == pytest.approx(2 * (0.3 - 0.1))
    plant = driven(robot, [1, 0, 0], 2)
    assert plant.poses[0, 0] - plant.observed()[0, 0] == pytest.approx(0.1)


@pytest.mark.parametrize("goal", [[0, 0.7], [0.3, -0.4], [-0.2, 0.3]])
def test_a_car_reaches_a_goal_inside_its_turning_circle(goal):
    assert Loop([CAR | {"start": [0, 0, 0], "goal": goal}], rate=20).run(20).arrived


def test_pose_noise_is_bounded():
    plant = driven(SLIM | {"pose_noise": 0.01}, [0, 0, 0], 0.1)
    assert 0.009 < np.abs([plant.observed() for _ in range(100)]).max() <= 0.01


def test_a_person_who_walks_into_a_standing_robot_is_no_contact_but_one_driven_into_is():
    referee = Referee(fleet_of([SLIM], movers={}))
    for time, x, contact in ((0, 0, False), (0.1, 0, False), (0.2, 0.02, True)):
        referee.watch(time, np.array([[x, 0, 0.0]]), np.array([[0.6, 0]]))
        assert referee.summary().contact == contact


def test_the_referee_measures_true_corners():
    referee = Referee(fleet_of([BRICK, BRICK]))
    referee.watch(0, np.array([[0, 0, 0], [0.93, 0.64, 0.0]]), np.zeros((0, 2)))
    assert referee.summary().smallest_gap == pytest.approx(0.05)


def test_the_referee_measures_walls():
    referee = Referee(fleet_of([SLIM], bounds=box(-5, -5, 0.7, 5)))
    referee.watch(0, np.zeros((1, 3)), np.zeros((0, 2)))
    assert referee.summary().smallest_gap == pytest.approx(0.3)
