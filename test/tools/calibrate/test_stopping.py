"""Whatever goes wrong, the robot stays in its circle, and the reason is given."""

import random

import numpy as np
import pytest

from bases import REACH, ROBOT, Base, Truth, calibrated, drawn
from ellipse_cbf.tools.calibrate.circle import Circle, Place
from ellipse_cbf.tools.calibrate.records import Stopped
from ellipse_cbf.tools.calibrate.runs import Run


@pytest.mark.parametrize("seed", range(9))
def test_a_pose_that_freezes_with_fresh_stamps(seed):
    robot, truth, radius = drawn(seed)
    base = Base(truth, seed)
    base.frozen_from = base.now + random.Random(seed).uniform(3, 100)
    with pytest.raises(Stopped, match="its pose has frozen"):
        calibrated(base, robot, radius)
    assert base.furthest < radius - REACH


def test_a_run_must_also_fit_from_where_the_commands_took_the_robot():
    ahead = np.array([0.5, 0, 0])
    run = Run(ahead, np.zeros(3), hold=1.2, course=ahead, soonest=0.1, latest=0.1, stop=0.3)
    circle, centre = Circle(room=1, loop=0), Place(0j, 0.0)
    assert circle.allows(run, centre, centre)
    assert not circle.allows(run, centre, Place(0.4 + 0j, 0.0))


def test_a_pose_that_is_lost():
    base = Base(Truth())
    base.silent_from, sent = base.now + 3, len(base.sent)
    with pytest.raises(Stopped, match=r"the pose is lost: none has come for 0\.5 s"):
        calibrated(base)
    last = np.flatnonzero(np.any(base.sent[sent:], axis=1))[-1]
    assert 3 < last * 0.02 < 3.55


class Sliding(Base):
    """It is dragged along while it drives fast, as if the floor sloped."""

    def _move(self):
        super()._move()
        self.position += 0.004 * (abs(self.speeds[0]) > 0.3)


def test_a_robot_that_drifts_is_stopped_before_the_edge():
    base = Sliding(Truth(accel=4, brake=4))
    with pytest.raises(Stopped, match="near the circle's edge"):
        calibrated(base, radius=1.3)
    assert 0.5 < base.furthest < 1.3 - REACH


@pytest.mark.parametrize(
    ("truth", "reason"),
    [
        (Truth(gain=(0, 0, 0), noise=0.003), r"\(forward\): the base does not move"),
        (Truth(gain=(1, 1, 0)), r"\(turning left\): the base does not move"),
        (Truth(gain=(-1, 1, 1)), "it goes the wrong way"),
        (Truth(gain=(3, 1, 1)), "near the circle's edge"),
        (Truth(gain=(1.6, 1, 1)), "drives at 160% of the commanded speed"),
        (Truth(gain=(1, 1, 1.1)), "turns at 110% of the commanded speed"),
        (Truth(accel=0.03, brake=0.03), "lags its commands by more than 1 s"),
        (Truth(pose_rate=3), "4 Hz or more"),
        (Truth(noise=0.05), "noise need a larger circle"),
    ],
)
def test_a_base_that_cannot_be_calibrated(truth, reason):
    base = Base(truth)
    with pytest.raises(Stopped, match=reason):
        calibrated(base, radius=0.9)
    assert base.furthest < 0.9 - REACH


def test_a_base_that_is_not_omni_as_its_file_says():
    with pytest.raises(Stopped, match=r"\(left\): the base does not move"):
        calibrated(Base(Truth(gain=(1, 0, 1))), ROBOT | {"drive": "omni"})


def test_a_robot_that_moves_already_is_not_driven():
    base = Base(Truth(brake=0.01))
    base.speeds = [0.1, 0, 0]
    with pytest.raises(Stopped, match="moves without being told to"):
        calibrated(base)
    assert not np.any(base.sent)
