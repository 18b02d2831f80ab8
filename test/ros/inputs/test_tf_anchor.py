"""When the place of TF's odometry frame is believed."""

import pytest

from ellipse_cbf.ros.inputs.poses.tf_anchor import TfAnchor
from ellipse_cbf.tf.rigid import compose, flattened, lifted
from ellipse_cbf.tf.tree import Tree
from fleets import DIFF, fleet_of


class Robot:
    def __init__(self, static):
        self.anchor, self.tree = TfAnchor(fleet_of([DIFF]).robots[0]), Tree()
        self.static, self.now = static, 1.0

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
    robot.anchor.tell((5, 0, 0))
    assert [robot.at(0, 1), robot.at(0.01, 1)] == [5, 5.01]
    assert robot.at(3, 1) is None
    robot.anchor.tell((1, 0, 0))
    assert robot.at(3, 1) == 1


def test_a_localiser_that_agrees_with_a_person_is_believed_again():
    robot = Robot(static=False)
    robot.at(4, 1)
    assert [robot.at(0, 1), robot.at(0, 1.1)] == [None, None]
    robot.anchor.tell((1, 0, 0))  # it was carried back to its start
    assert [robot.at(0, 1.1), robot.at(0, 1.2)] == [1.1, 1.2]
    assert not robot.anchor.doubt


def test_a_person_takes_out_drift_only_where_no_localiser_does():
    for static, expected in ((True, 5.5), (False, 5)):
        robot = Robot(static)
        robot.at(4, 1)
        robot.anchor.tell((5.5, 0, 0))
        assert [robot.at(4, 1), robot.at(4, 1)] == [expected] * 2
        assert robot.at(4, 2) == 6
