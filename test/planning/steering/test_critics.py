"""Each cost of steering by itself."""

from dataclasses import replace

import numpy as np
import pytest

from ellipse_cbf.planning.steering import critics
from ellipse_cbf.planning.steering.critics import ANGLES, PACES, Situation, best_option
from ellipse_cbf.planning.steering.intent import Intent

ONE, YES = np.ones(1), np.ones(1, bool)
INTENT = Intent(ONE + 0j, 0 * ONE, ONE, travels=YES, may_drive=YES, strict=~YES)
CLEAR = Situation(
    INTENT, 0 * ANGLES, angle=0 * ONE, abreast=0 * ONE, turn_rate=ONE, roundabout=0 * ONE
)
AHEAD = replace(CLEAR, urgency=1.0 * (np.abs(ANGLES) < 0.3))


def chosen(situation):
    best = best_option(situation)[0]
    return ANGLES[best, 0], PACES[best, 0]


def cheapest(critic, situation):
    cost = critic(situation)
    return set(ANGLES[cost == cost.min()])


def test_with_nothing_in_the_way_the_planner_s_own_way_is_kept_after_any_detour():
    assert chosen(replace(CLEAR, angle=-ONE)) == (0, 1)


def test_what_is_dead_ahead_is_passed_closely_and_on_the_right():
    assert chosen(AHEAD) == (-0.35, 1)


def test_a_side_that_is_blocked_is_not_taken():
    assert chosen(replace(CLEAR, urgency=1.0 * (ANGLES < 0.3))) == (0.35, 1)


def test_headway_is_lost_by_turning_and_by_slowing():
    cost = critics.lost_headway(CLEAR)
    assert cost[0] == 0
    assert (cost[1:] > 0).all()


def test_the_last_choice_is_cheapest_to_keep():
    assert cheapest(critics.change_of_mind, replace(CLEAR, angle=0.7 * ONE)) == {0.7}


def test_the_way_that_a_wheeled_base_faces_takes_no_turning_and_an_omni_needs_none():
    turned = replace(CLEAR, intent=replace(INTENT, bearing=0.5 * ONE))
    assert cheapest(critics.turning_time, turned) == {-0.5}
    assert not critics.turning_time(replace(turned, turn_rate=np.inf * ONE)).any()


def test_a_robot_that_has_long_run_beside_another_slows_down():
    assert chosen(replace(AHEAD, abreast=3 * ONE))[1] < 1


@pytest.mark.parametrize("tangent", [-0.25, -0.6, -1.1])
def test_a_roundabout_is_followed_at_full_speed(tangent):
    assert chosen(replace(CLEAR, roundabout=tangent * ONE)) == pytest.approx((tangent, 1), abs=0.16)
