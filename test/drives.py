"""Recorded drives of the simulated bases of `bases.py`."""

import random

import numpy as np

from bases import PERIOD, Base
from ellipse_cbf.tools.bags.run import Commands, Track
from ellipse_cbf.tools.report.bases import judge_base
from ellipse_cbf.tools.report.timeline import Path
from fleets import fleet_of

STATED = {"radius": 0.3, "latency": 0.1, "max_speed": 1, "max_turn_rate": 2}
STATED |= {"max_accel": 1.5, "max_turn_accel": 4}


def commands(seconds, seed, accel=1.5, top=1.0):
    """Starts, stops and turns, with the ramps that the filter would give them."""
    dice, twist, steps = (
        random.Random(seed),
        np.zeros(3),
        PERIOD * accel * np.array([1, 1, 4 / 1.5]),
    )
    for tick in range(round(seconds / PERIOD)):
        if tick % 90 == 0:
            wanted = np.array([dice.uniform(0.6, 1), 0, dice.uniform(-2, 2)]) * top
            wanted *= tick % 180 == 0
        twist = twist + (wanted - twist).clip(-steps, steps)
        yield tuple(twist.tolist())


def judged(truth, seconds=20, seed=0, meddle=lambda base: None, **manner):
    """The findings on a base that really does `truth`."""
    base, poses, times = Base(truth, seed), {}, []
    twists = list(commands(seconds, seed, **manner))
    for twist in twists:
        meddle(base)
        times.append(base.now)
        reading = base.tick(twist)
        poses[reading.measured_at] = reading.pose
    table = np.array(list(poses.values()))
    track = Track(np.array(list(poses)), table, table, truth.pose_age)
    robot = fleet_of([STATED]).robots[0]
    return judge_base(Path(robot, track, 0.5), Commands(np.array(times), np.array(twists)))
