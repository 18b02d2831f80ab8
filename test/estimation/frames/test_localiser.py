"""Where odometry lies in the shared frame: localisers, homes and restarts."""

import math
from dataclasses import replace

import pytest

from ellipse_cbf.estimation.frames.localiser_anchor import LocaliserAnchor
from ellipse_cbf.estimation.frames.odometry_anchors import FixedAnchor, SharedAnchor
from ellipse_cbf.fleet.model import Robot

ROBOT = Robot(localiser_topic="fix", max_speed=1)


def standing(anchor, start, end, pose):
    for step in range(round(start * 10), round(end * 10)):
        anchor.add_odometry(step / 10, pose)
        placed = anchor.locate()
    return placed


def test_a_localisers_pose_is_matched_to_the_odometry_of_its_own_stamp():
    localised = LocaliserAnchor(ROBOT)
    for step in range(11):
        localised.add_odometry(step / 10, (step / 10, 0, 0))
    localised.add_fix(0.45, (5, 5, math.pi / 2))
    assert localised.locate()[0] == pytest.approx((5, 5.55, math.pi / 2))
    localised.add_odometry(4, (3, 0, 0))
    assert localised.locate() == (None, "fix has been silent for over 2 m")


def test_a_pose_from_before_all_odometry_is_not_believed_of_a_moving_robot():
    localised = LocaliserAnchor(ROBOT)
    localised.add_fix(1, (5, 5, 0))
    for step in range(10):
        localised.add_odometry(9 + step / 10, (step / 10, 0, 0))
    assert localised.locate()[0] is None


def test_home_stands_in_for_a_silent_localiser_until_even_an_old_pose_comes():
    localised = LocaliserAnchor(replace(ROBOT, home=(5, 5, math.pi / 2)))
    assert standing(localised, 10, 11, (1, 0, 0))[0] is None
    assert "at its home" in standing(localised, 11, 13, (1, 0, 0))[1]
    assert standing(localised, 13, 14, (1.2, 0, 0))[0] == pytest.approx((5, 5.2, math.pi / 2))
    localised.add_fix(1, (7, 0, 0))
    assert localised.locate()[0] == pytest.approx((7.2, 0, 0))


@pytest.mark.parametrize(
    ("before", "silence", "after"),
    [
        ((3, 1, 2), 0, (0, 0, 0)),
        ((3, 1, 2), 60, (0.01, 0, 1.3)),  # a reboot, with the heading from a compass
        ((0.15, 0, 0), 0, (0, 0, 0)),
        ((0, 0, 1), 60, (0, 0, 0)),
        ((3, 1, 2), 0, (7, 7, 2)),
    ],
)
def test_a_restart_is_not_believed_until_a_person_says_where_the_robot_is(before, silence, after):
    anchor = FixedAnchor(replace(ROBOT, odom_origin=(9, 9, 0)))
    standing(anchor, 0, 1, before)
    assert standing(anchor, 1 + silence, 9 + silence, after)[0] is None
    anchor.set_initial_pose((4, 5, 1))
    assert standing(anchor, 9 + silence, 10 + silence, after)[0] == pytest.approx((4, 5, 1))


@pytest.mark.parametrize("period", [0.02, 0.2, 0.5])
def test_driving_through_zero_is_no_restart(period):
    anchor = FixedAnchor(replace(ROBOT, odom_origin=(9, 9, 0)))
    for step in range(-20, 20):
        anchor.add_odometry(100 + step * period, (step * period, 0, 0))
    assert anchor.locate()[0] == pytest.approx((9 + 19 * period, 9, 0))


@pytest.mark.parametrize(("place", "spread"), [((13.1, 0, 0), 0.5), ((20, 5, 1), 0.1)])
def test_after_a_restart_a_localiser_is_believed_if_it_knows_better(place, spread):
    localised = LocaliserAnchor(replace(ROBOT, home=(0, 0, 0)))
    localised.add_fix(0.5, (13, 0, 0))
    assert standing(localised, 0, 1, (3, 0, 0))[0] == pytest.approx((13, 0, 0))
    localised.add_fix(0.8, (13, 0, 0))  # from before the restart
    assert standing(localised, 1, 5, (0, 0, 0))[0] is None
    localised.add_fix(4, (10.2, 0.3, 0.1))
    assert localised.locate() == (None, "its odometry has restarted, and fix has followed the jump")
    localised.add_fix(4.2, (12, 2, 1), spread=1.5)  # as AMCL's particles scatter
    assert localised.locate() == (
        None,
        "its odometry has restarted, and fix has moved, and is unsure",
    )
    localised.add_fix(4.5, place, spread)
    assert localised.locate() == (pytest.approx(place), "")


def test_odometry_in_the_shared_frame_may_jump_anywhere_but_to_zero():
    anchor = SharedAnchor(ROBOT)
    poses = [(3, 0, 0), (8, 0, 0), (0, 0, 0), (8.1, 0, 0)]
    placed = [standing(anchor, k, k + 1, pose)[0] for k, pose in enumerate(poses)]
    assert placed == [(3, 0, 0), (8, 0, 0), None, (8.1, 0, 0)]
