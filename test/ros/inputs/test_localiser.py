"""Odometry against a localiser."""

import math

import pytest

from ellipse_cbf.ros.inputs.poses.localiser import Localised


def test_a_localisers_pose_is_matched_to_the_odometry_of_its_own_stamp():
    localised = Localised()
    for step in range(11):
        localised.add_odometry(step / 10, (step / 10, 0, 0))
    localised.add_fix(0.45, (5, 5, math.pi / 2))
    assert localised.pose()[0] == pytest.approx((5, 5.55, math.pi / 2))
    localised.add_odometry(2, (3, 0, 0))
    assert localised.pose() == (None, "the localiser has been silent for over 2 m")


def test_a_pose_from_before_all_odometry_is_not_believed_of_a_moving_robot():
    localised = Localised()
    localised.add_fix(1, (5, 5, 0))
    for step in range(10):
        localised.add_odometry(9 + step / 10, (step / 10, 0, 0))
    assert localised.pose()[0] is None
