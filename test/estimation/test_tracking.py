"""Poses that are lost, old, noisy, jump or stray."""

import numpy as np
import pytest

from ellipse_cbf import SafetyFilter, State
from fleets import DIFF, EAST, GO, SLIM, STAND, WEST, Loop, facing, fleet_of


def test_a_robot_whose_pose_is_lost_stops_and_stays_an_obstacle():
    loop = facing(rate=20).run(0.7, [GO, GO]).run(5, [GO, GO], blind=[1])
    assert not loop.commands[-1][1].any()
    assert loop.gap >= 0.05
    assert loop.result.states[1] is State.POSE_LOST
    assert loop.result.reasons[0].endswith("b, whose pose is lost")
    assert loop.run(0.5, [STAND, [-1, 0, 0]]).commands[-1][1, 0] == pytest.approx(-1)


def test_nobody_moves_until_every_robot_has_been_seen():
    loop = facing().run(1, [GO, GO], blind=[1])
    assert not np.any(loop.commands)
    assert loop.result.reasons[0] == "waiting for a first pose of b"
    assert loop.run(0.1, [GO, GO]).commands[-1][0, 0] > 0


def test_an_old_pose_widens_the_envelope_and_a_stale_one_is_lost():
    def length(age):
        result = Loop([SLIM | {"start": EAST}]).run(1.5, [GO], pose_ages=[age]).result
        return np.ptp(result.envelopes[0, :, 0])

    assert length(0.3) - length(0) == pytest.approx(0.3, abs=0.01)
    loop = Loop([SLIM | {"start": EAST}]).run(1, [GO]).run(0.1, [GO], pose_ages=[0.6])
    assert loop.result.states == [State.POSE_LOST]


def test_a_jump_stops_the_robot_until_its_pose_is_steady_and_both_places_are_kept_clear():
    safety = SafetyFilter(fleet_of([SLIM] * 3, steering=False))
    others = [[0.86, 0, np.pi], [5.86, 0, np.pi]]
    safety.step([[0, 0, 0], *others], [STAND] * 3)
    results = [safety.step([[5, 0, 0], *others], [[-1, 0, 0], GO, GO]) for _ in range(30)]
    assert {result.states[0] for result in results[:24]} == {State.POSE_JUMPED}
    assert np.abs([result.commands for result in results[:24]]).max() < 1e-6
    assert results[-1].commands[0, 0] < 0 < results[-1].commands[1, 0]


@pytest.mark.parametrize("speed", [0, 0.5])
@pytest.mark.parametrize("error", [[0, 0.08, 0], [0.2, 0, 0], [-0.5, 0, 0], [0, 0, 0.3], [0, 2, 0]])
def test_a_corrected_pose_costs_half_a_second_and_no_room(error, speed):
    loop = Loop([DIFF | {"start": EAST}]).run(1, [[speed, 0, 0]])
    loop.tracker = lambda poses: poses + error
    states = [states[0] for states in loop.run(1, [[speed, 0, 0]]).states]
    assert states.count(State.POSE_JUMPED) in (25, 26)
    assert State.STRAYING not in states


def test_corrections_that_are_declared_cost_nothing_unless_they_are_large():
    loop = Loop([DIFF | {"start": EAST}]).run(1, [GO])
    for count in range(1, 10):
        loop.tracker = lambda poses, count=count: poses + count * np.array([0.03, 0.1, 0.01])
        loop.run(0.02, [GO], corrections=[[0.03, 0.1, 0.01]]).run(0.1, [GO])
    assert loop.seen() == {State.LIMITED, State.PASSED}
    loop.tracker = lambda poses: poses + np.array([5.27, 0.9, 0.09])
    assert loop.run(0.02, [GO], corrections=[[5, 0, 0]]).result.states == [State.POSE_JUMPED]


def test_a_robot_that_is_pushed_in_step_after_step_is_straying():
    safety = SafetyFilter(fleet_of([DIFF]))
    states = [safety.step([[0, k // 5 / 10, 0]], [STAND]).states[0] for k in range(50)]
    assert states[-1] is State.STRAYING


@pytest.mark.parametrize("latency", [0.06, 0.25])
def test_a_base_that_is_later_than_stated_is_allowed_for_and_reported(latency):
    robots = [SLIM | {"start": [-2, 0, 0]}, SLIM | {"start": WEST}]
    loop = Loop(robots, {"latency": latency}, steering=False, alpha=100).run(5, [GO, STAND])
    assert loop.gap > 0.05
    assert State.STRAYING not in loop.seen()
    assert ("later than its latency" in loop.result.warnings.get(0, "")) == (latency > 0.06)


@pytest.mark.parametrize("actual", [{"max_accel": 0.7}, {"latency": 0.6}])
def test_a_robot_that_brakes_worse_or_later_than_stated_is_reported_and_given_room(actual):
    robots = [SLIM | {"start": [-4, 0, 0]}, SLIM | {"start": WEST}]
    loop = Loop(robots, actual, steering=False)
    loop.run(2.5, [GO, STAND]).run(1.5, [STAND, STAND])
    assert State.STRAYING in [states[0] for states in loop.states]
    assert loop.run(7, [GO, STAND]).gap > 0.1


def test_noisy_poses_within_the_tolerance_raise_no_alarm():
    loop = Loop([DIFF | {"start": EAST, "pose_noise": 0.015}])
    for nominal in ([1, 0, 2], STAND, [-1, 0, -2], STAND):
        loop.run(1.5, [nominal])
    assert {states[0] for states in loop.states} == {State.LIMITED, State.PASSED, State.IDLE}
