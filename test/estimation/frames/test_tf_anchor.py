"""When the place of TF's odometry frame is believed."""

import math

import pytest

from ellipse_cbf.estimation.frames.tf_anchor import TfAnchor
from ellipse_cbf.estimation.tf.rigid import compose, flattened, lifted
from ellipse_cbf.estimation.tf.tree import Tree
from fleets import DIFF, fleet_of


class Robot:
    def __init__(self, static):
        self.anchor = TfAnchor(fleet_of([DIFF]).robots[0])
        self.tree = Tree()
        self.static = static
        self.now = 1.0

    def at(self, odometry, origin):
        """Its x in the map, from those of the two links; None if that is not known."""
        self.now += 0.02
        self.tree.add((self.now, "map", "odom", lifted((origin, 0, 0))), self.static, self.now)
        local = lifted((odometry, 0, 0))
        self.anchor.update(self.now, local, self.tree.chain("map", "odom"))
        return self.anchor.origin and round(flattened(compose(self.anchor.origin, local))[0], 9)


@pytest.mark.parametrize("static", [False, True])
def test_a_person_places_a_robot_after_each_restart(static):
    robot = Robot(static)
    assert robot.at(4, 1) == 5
    assert robot.at(0, 1) is None
    robot.anchor.set_initial_pose((5, 0, 0))
    assert [robot.at(0, 1), robot.at(0.01, 1)] == [5, 5.01]
    assert robot.at(3, 1) is None
    robot.anchor.set_initial_pose((1, 0, 0))
    assert robot.at(3, 1) == 1


def test_a_localiser_that_agrees_with_a_person_is_believed_again():
    robot = Robot(static=False)
    robot.at(4, 1)
    assert [robot.at(0, 1), robot.at(0, 1.1)] == [None, None]
    robot.anchor.set_initial_pose((1, 0, 0))  # it was carried back to its start
    assert [robot.at(0, 1.1), robot.at(0, 1.2)] == [1, 1.2]
    assert not robot.anchor.doubt


def test_a_person_takes_out_drift_only_where_no_localiser_does():
    for static, expected in ((True, 5.5), (False, 5)):
        robot = Robot(static)
        robot.at(4, 1)
        robot.anchor.set_initial_pose((5.5, 0, 0))
        assert [robot.at(4, 1), robot.at(4, 1)] == [expected] * 2
        assert robot.at(4, 2) == 6


def test_a_localiser_that_scatters_after_a_restart_is_believed_once_it_changes_its_mind_at_rest():
    robot = Robot(static=False)
    robot.at(4, 1)
    assert not any([robot.at(0, 1), robot.at(0, 3.5), *(robot.at(0, 3.2) for _ in range(100))])
    assert robot.at(0, 9) == 9


def test_a_localiser_that_was_silent_may_take_in_a_restart_late():
    robot = Robot(static=False)
    robot.at(4, 1)
    for _ in range(100):
        robot.now += 0.02
        robot.anchor.update(robot.now, lifted((0, 0, 0)), robot.tree.chain("map", "odom"))
    assert [robot.at(0, 3.2), robot.at(0, 3.2)] == [None, None]


def test_driving_past_where_a_stale_localiser_has_the_robot_is_no_agreement():
    robot = Robot(static=False)
    robot.at(4, 0)
    robot.at(0, 0)
    robot.anchor.set_initial_pose((4, 0, math.pi))
    for x in range(400):
        assert robot.at(x / 100, 0) == pytest.approx(4 - x / 100)
