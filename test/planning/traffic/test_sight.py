"""A planner that sees other robots finds a way round one, and fails if one fills its way."""

import numpy as np

from errands import Errands, passage, trip
from fleets import LIMITS, box

SIGHT = 2.5  # m within which Nav2's global costmap marks what it sees
DISC = LIMITS | {"radius": 0.23, "drive": "diff"}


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


def test_a_slow_robot_keeps_still_while_an_oncoming_one_finds_its_way_round():
    ways = [([-1, 0, 0], [3, 0]), ([1, 0, np.pi], [-3, 0])]
    loop = Errands(
        [trip(*way, evasion="slow", base=DISC) for way in ways], bounds=box(-5, -3, 5, 3)
    )
    loop.mute = {0, 1}
    loop.hands = {0: [0.3, 0, 0.1], 1: [0.3, 0, -0.1]}
    along = np.linspace(0, 4, 41)
    aside = 0.9 * np.sin(np.pi * along / 4)  # both planners have chosen the same side
    loop.filters[0].set_plan("a", np.column_stack([along - 1, aside]))
    loop.filters[0].set_plan("b", np.column_stack([1 - along, aside]))
    loop.run(2)
    least, most = sorted(1 - np.abs(loop.plant.poses[:, 0]))
    assert least < 0.1 < 0.3 < most


def test_a_slow_robot_is_not_led_back_out_of_a_corridor():
    ways = [([0, 0.1, 0], [6, 0.1]), ([1.5, -0.1, np.pi], [-6, -0.1])]
    loop = Errands([trip(*way, evasion="slow", base=DISC) for way in ways], **passage(0.9, 6))
    loop.mute = {0, 1}
    for name, (start, goal) in zip("ab", ways, strict=True):
        loop.filters[0].set_plan(name, np.linspace(start[:2], goal, 80))
    loop.hands = {0: [0.3, 0, 0], 1: [0.3, 0, 0]}
    loop.run(25)
    assert np.abs(loop.track(0)[:, 2]).max() < np.pi / 2
    assert loop.said(0, "no way for any of them")
