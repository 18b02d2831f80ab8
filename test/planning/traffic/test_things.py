"""People that only lidars see are waited for, and things that stay are routed round."""

import numpy as np
import pytest

from ellipse_cbf import State
from errands import Errands, passage, trip
from fleets import BRICK, STAND, box

PI = np.pi
SEEING = {"scan_topic": "NAME/scan"}
CRATE = {"hidden_obstacles": [{"polygon": box(5.7, -0.3, 6.3, 0.3)}]}


def off_its_line(loop, row=0):
    """How far to the side a robot's route goes."""
    return np.abs(loop.result.routes[row].points[:, 1]).max()


def test_a_person_who_crosses_the_way_changes_no_route():
    walker = {"path": [[2.5, -2.5], [2.5, 4]], "speed": 1.0}
    loop = Errands([trip([0, 0, 0], [6, 0], **SEEING)], hidden_walkers=[walker]).run(0.5)
    assert max(off_its_line(loop.run(0.1)) for _ in range(45)) < 0.1
    assert loop.run(8).arrived


def test_a_robot_keeps_right_of_someone_who_walks_toward_it():
    loop = Errands([trip([0, 0, 0], [8, 0], **SEEING)], bounds=box(-1, -1.2, 9, 1.2))
    for x in np.arange(8, 4, -0.1):
        loop.standing = [[x, 0]]
        loop.run(0.1)
    assert loop.plant.poses[0, 0] < 3.3
    assert -0.45 < loop.plant.poses[0, 1] < -0.2


def test_what_one_robot_has_seen_serves_another_even_out_of_sight():
    robots = [trip([0, 0, 0], [9, 0]), BRICK | SEEING | {"start": [4.5, 2, PI / 2]}]
    loop = Errands(robots, **CRATE)
    loop.hands = {0: STAND}
    loop.run(9)
    loop.hands[1] = [1, 0, 0]
    loop.run(7)
    loop.hands = {}
    assert off_its_line(loop.run(1)) > 0.6


def test_a_thing_that_is_seen_to_have_gone_is_forgotten_at_once():
    loop = Errands([trip([0, 0, 0], [6, 0], **SEEING)], bounds=box(-1, -3, 7, 3))
    loop.hands, loop.standing = {0: STAND}, [[3.5, 0]]
    loop.run(10)
    loop.standing = []
    loop.run(1.5)
    loop.hands = {}
    assert off_its_line(loop.run(1)) < 0.1


def test_a_robot_keeps_its_turn_while_someone_stands_in_the_corridor():
    ways = [([-3.5, 0, 0], [5.5, -2]), ([4, 2, PI], [-5.5, 2])]
    robots = [trip(*way, evasion="slow", **SEEING) for way in ways]
    robots[0]["priority"] = 10
    loop = Errands(robots, **passage(length=4))
    loop.standing = [[0.5, 0]]
    loop.run(17)
    assert loop.track(1)[:, 0].min() > 2.4
    assert loop.result.states[0] is State.BLOCKED
    assert loop.result.causes[0] == "something that its lidar sees"
    loop.standing = []
    assert loop.run(35).arrived


def test_a_robot_makes_way_for_a_person_in_a_door_that_another_robot_needs_too():
    ways = [([-1.5, 0, 0], [3, 1]), ([-4, 0, 0], [3, -1])]
    loop = Errands([trip(*way, **SEEING) for way in ways], **passage())
    loop.standing = [[0.5, 0]]
    loop.run(30)
    assert abs(loop.plant.poses[0, 1]) > 0.6
    loop.standing = []
    assert loop.run(40).arrived


def test_a_robot_with_no_way_round_waits_aside_and_goes_on_once_the_door_is_free():
    loop = Errands([trip([-3, 0, 0], [3, 0], **SEEING)], **passage())
    loop.standing = [[0.2, 0]]
    loop.run(24)
    place = loop.plant.poses[0]
    assert abs(place[1]) > 0.6
    assert loop.result.reasons == ["no headway: blocked by something that its lidar sees"]
    assert loop.run(6).plant.poses[0] == pytest.approx(place, abs=0.01)
    loop.standing = []
    assert loop.run(25).arrived
