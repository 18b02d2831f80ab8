"""When robots form a roundabout."""

import numpy as np
import pytest

from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.steering.roundabout import Roundabouts
from errands import Errands, trip
from fleets import LIMITS, SLIM, box, fleet_of

WAYS = np.exp(2j * np.pi * np.arange(5) / 5)


def members(places, velocities, routed=False, **room):
    count = len(places)
    circles = Roundabouts(np.full(count, 0.4))
    room = Room(fleet_of([SLIM], **room))
    circles.update(room, places, velocities, np.zeros(count, bool), np.full(count, routed))
    return int(circles.members.sum())


@pytest.mark.parametrize(("count", "expected"), [(3, 0), (4, 4), (5, 5)])
def test_it_takes_four_that_head_for_one_spot(count, expected):
    assert members(3 * WAYS[:count], -WAYS[:count]) == expected


def test_there_is_none_where_another_robot_is_in_between():
    assert members(np.append(3 * WAYS, 1j), np.append(-WAYS, 0)) == 0


@pytest.mark.parametrize(("routed", "expected"), [(False, 5), (True, 0)])
def test_robots_keep_their_routes_where_a_wall_is_near(routed, expected):
    pillar = {"polygon": box(1.2, 0.8, 1.4, 1)}
    assert members(3 * WAYS, -WAYS, routed, obstacles=[pillar]) == expected


def test_robots_that_are_blocked_on_a_roundabout_take_turns_instead():
    ways = [([-3, 0, 0], [3, 0]), ([3, 0, np.pi], [-3, 0])]
    ways += [([0, -3, np.pi / 2], [0, 3]), ([0, 3, -np.pi / 2], [0, -3])]
    base = LIMITS | {"radius": 0.23, "drive": "diff", "max_speed": 0.5, "latency": 0.2}
    loop = Errands([trip(*way, base=base) for way in ways], bounds=box(-5, -5, 5, 5), margin=0.2)
    assert loop.run(28).arrived
    assert loop.said(0, "no headway")
