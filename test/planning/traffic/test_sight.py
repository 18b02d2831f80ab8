"""A planner that sees other robots finds a way round one, and fails if one fills its way."""

import numpy as np

from errands import Errands, passage, trip
from fleets import box

SIGHT = 2.5  # m within which Nav2's global costmap marks what it sees


def distances(loop):
    return np.hypot(*(loop.track(0) - loop.track(1))[:, :2].T)


def test_slow_robots_that_swap_places_in_a_room_both_drive_into_sight_at_once():
    ways = [([-3, 0, 0], [3, 0]), ([3, 0, np.pi], [-3, 0])]
    loop = Errands([trip(*way, evasion="slow") for way in ways], bounds=box(-5, -3, 5, 3)).run(5)
    assert 1.5 < distances(loop)[-1] < SIGHT
    assert np.abs(loop.plant.poses[:, 0]).max() < 1.5


def test_a_robot_does_not_follow_one_that_backs_out_of_a_corridor_for_it():
    robots = [trip([-1.5, 0, 0], [6, 1]), trip([1.3, 0, np.pi], [-6, 1])]
    loop = Errands(robots, **passage(length=6)).run(45)
    assert loop.arrived
    both_inside = np.abs(np.array(loop.poses)[:, :, 0]).max(axis=1) < 2.8
    assert distances(loop)[: both_inside.argmin()].min() > 2.75
