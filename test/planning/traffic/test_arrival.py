"""On the conditions of docs/explanation/traffic.md every robot arrives, whatever the delays."""

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

from errands import Errands, trip
from fleets import BRICK, DIFF, LIMITS, SLIM, box
from oracle import rotation

ROOM = 4.6  # m; a station in each corner leaves a way between the doors
BASES = [BRICK, BRICK, DIFF, SLIM, LIMITS | {"radius": 0.2, "drive": "diff"}]


def floor_plan(rng):
    """Rooms on a grid, joined at random by one-lane doors and corridors; and the stations."""
    shape = [(3, 1), (2, 2), (3, 2)][rng.integers(3)]
    wall, width = rng.choice([0.15, 1.0, 2.5]), rng.uniform(1.0, 1.3)
    corners = (ROOM + wall) * np.argwhere(np.ones(shape))
    apart = np.abs(corners[:, None] - corners).sum(axis=2)
    sides = np.triu(np.isclose(apart, ROOM + wall))
    doors = minimum_spanning_tree(sides * rng.uniform(1, 2, sides.shape)).toarray()
    walls = []
    for one, other in np.argwhere(sides):
        order = slice(None, None, 1 if corners[other, 0] > corners[one, 0] else -1)
        middle = ROOM / 2 + rng.uniform(-0.2, 0.2)
        half = width / 2 * (doors[one, other] > 0 or rng.uniform() < 0.2)
        for low, high in ((-wall, middle - half), (middle + half, ROOM + wall)):
            walls.append(corners[one] + np.array(box(ROOM, low, ROOM + wall, high))[:, order])
    places = np.array(box(0.85, 0.85, ROOM - 0.85, ROOM - 0.85))
    turn = rotation(rng.choice([0, rng.uniform(0, 1.5)]))
    keys = {
        "bounds": box(0, 0, *corners[-1] + ROOM) @ turn,
        "obstacles": [{"polygon": wall @ turn} for wall in walls],
    }
    return keys, (corners[:, None] + places).reshape(-1, 2) @ turn


def errands(seed):
    """With an odd seed, robots have lidars and poses that are off. Their margins allow for that."""
    rng = np.random.default_rng(seed)
    room, stations = floor_plan(rng)
    on_site = {"scan_topic": "NAME/scan", "localiser_error": 0.03} if seed % 2 else {}
    if on_site:
        room |= {"margin": 0.15, "wall_margin": 0.06}
    count, robots = rng.integers(3, 6), []
    for start, goal in rng.permutation(stations)[: 2 * count].reshape(count, 2, 2):
        keys = {
            "latency": rng.choice([0, 0.05, 0.15]),
            "max_speed": rng.choice([0.5, 0.8, 1.0]),
            "priority": rng.choice([1, 1, 3]),
        }
        base = BASES[rng.integers(len(BASES))]
        robots.append(trip([*start, rng.uniform(-3, 3)], goal, base=base, **keys, **on_site))
    return Errands(robots, **room), rng


def passers_by(loop, rng):
    """Someone may step into a robot's way, a little more than its stopping distance ahead."""
    people = []
    for route in loop.result.routes.values():
        if len(route.points) > 12 and rng.uniform() < 0.3:
            people.append(route.points[rng.integers(8, 12)])
    places = loop.plant.poses[:, :2]
    return [person for person in people if np.hypot(*(places - person).T).min() > 1.4]


def run_with_delays(loop, rng):
    """For the first 20 s, planners pause, bases stall, poses drop out and people get in the way."""
    rows = np.arange(len(loop.robots))
    while loop.plant.time < 20:
        loop.hands = dict.fromkeys(rows[rng.uniform(size=len(rows)) < 0.15], (0, 0, 0))
        loop.jammed = set(rows[rng.uniform(size=len(rows)) < 0.1])
        loop.run(rng.uniform(0.5, 4))
        loop.lost = set(rows[rng.uniform(size=len(rows)) < 0.1])
        loop.standing = passers_by(loop, rng)
    loop.hands, loop.jammed, loop.lost, loop.standing = {}, set(), set(), []
    return loop.run(180)


@pytest.mark.parametrize("seed", range(8))
def test_every_robot_arrives_in_a_random_building(seed):
    loop = run_with_delays(*errands(seed))
    assert loop.arrived, loop.result.reasons
