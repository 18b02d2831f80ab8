"""Robots with plans take turns."""

import numpy as np
import pytest

from ellipse_cbf import State
from errands import Errands, passage, trip
from fleets import BRICK, CAR, DIFF, SLIM, box
from oracle import rotation

PI = np.pi
HEAD_ON = [([-3, 0.3, 0], [3.5, 1]), ([3, -0.2, PI], [-3.5, -1])]


@pytest.mark.parametrize("base", [BRICK, DIFF, SLIM])
def test_one_waits_out_of_the_way_at_a_door_and_says_for_whom(base):
    loop = Errands([trip(*way, base=base) for way in HEAD_ON], rate=20, **passage()).run(25)
    assert loop.arrived
    second = int(loop.crossing(1) > loop.crossing(0))
    assert loop.said(second, "giving way: ")
    assert loop.said(second, f" for {'ba'[second]}")


def test_a_lone_robot_gets_its_own_commands():
    loop = Errands([trip([-3, 0, 0], [3, 0])], **passage()).run(12)
    assert loop.arrived
    assert not loop.said(0, "giving way")


def test_robots_follow_each_other_through_a_corridor():
    robots = [trip([-5, y, 0], [6.5, y]) for y in (-1.5, 0, 1.5)]
    loop = Errands(robots, **passage(length=6)).run(35)
    assert loop.arrived
    inside = (np.abs(np.array(loop.poses)[:, :, 0]) < 3).sum(axis=1)
    assert inside.max() == 3


def test_two_pass_without_stopping_where_there_is_room():
    robots = [trip([-5, 0, 0], [4, 0]), trip([5.5, 0, PI], [-3.5, 0])]
    loop = Errands(robots, bounds=box(-7, -1.1, 7, 1.1)).run(18)
    assert loop.arrived
    meeting = np.abs(loop.track(0)[:, 0] - loop.track(1)[:, 0]) < 2
    assert np.array(loop.commands)[meeting, :, 0].min() > 0.3


def test_a_parked_robot_is_passed():
    robots = [trip([-3, 0, 0], [3, 0]), BRICK | {"start": [0, 0, PI / 2]}]
    loop = Errands(robots, bounds=box(-5, -2, 5, 2)).run(15)
    assert loop.arrived
    assert loop.said(0, "pulling aside for b")
    assert np.ptp(loop.track(1), axis=0) == pytest.approx(0)


def test_a_car_steers_round_a_parked_robot():
    robots = [trip([-6, 0, 0], [5, 0], base=CAR), BRICK | {"start": [0, 0, PI / 2]}]
    assert Errands(robots).run(22).arrived


@pytest.mark.parametrize(
    ("keys", "settings"), [({"evasion": "slow"}, {}), ({}, {"steering": False})]
)
def test_a_robot_that_may_not_be_steered_stops_before_a_parked_one(keys, settings):
    robots = [trip([-3, 0, 0], [3, 0], **keys), BRICK | {"start": [0, 0, PI / 2]}]
    loop = Errands(robots, **settings).run(15)
    assert (loop.result.states[0], loop.result.causes[0]) == (State.BLOCKED, "b")
    assert np.abs(loop.track(0)[:, 1:]).max() < 0.01


@pytest.mark.parametrize("yaw", [0.4, 1.2])
def test_small_robots_back_out_of_a_tight_corridor_that_runs_askew(yaw):
    small = BRICK | {"footprint": box(-0.2, -0.155, 0.08, 0.155), "max_speed": 0.3}
    turn, room = rotation(yaw).T, passage(0.5, length=2)
    walls = [{"polygon": wall["polygon"] @ turn} for wall in room["obstacles"]]
    robots = [
        trip([*[-0.5 * way, 0] @ turn, yaw + PI * (way < 0)], [2.5 * way, -1] @ turn, base=small)
        for way in (1, -1)
    ]
    assert Errands(robots, bounds=room["bounds"] @ turn, obstacles=walls).run(35).arrived


def test_routes_use_the_smaller_wall_margin_of_a_zone():
    zone = {"polygon": box(-4.5, -1, 4.5, 1), "wall_margin": 0.02}
    robots = [trip([-2.2, 0, 0], [6, 1]), trip([0.5, 0, PI], [-6, 1])]
    assert Errands(robots, **passage(0.9, 6), wall_margin=0.25, zones=[zone]).run(40).arrived


def test_a_parked_vehicle_is_passed_at_a_distance():
    vehicle = BRICK | {"start": [0, 0, 1], "controlled": False}
    assert Errands([trip([-5, 0, 0], [5, 0]), vehicle]).run(22).arrived


def test_a_slow_omni_base_passes_a_parked_one_with_less_room_than_it_needs_to_turn():
    square = BRICK | {"drive": "omni", "evasion": "slow"}
    robots = [trip([-3, 0, 0], [3, 0], base=square), square | {"start": [0, 0.9, 0]}]
    assert Errands(robots).run(12).arrived


def test_of_two_in_a_corridor_one_backs_out():
    robots = [trip([-2.2, 0, 0], [6, 1]), trip([0.5, 0, PI], [-6, 1])]
    loop = Errands(robots, **passage(length=6)).run(40)
    assert loop.arrived
    assert loop.said(0, "backing up for b") != loop.said(1, "backing up for a")


@pytest.mark.parametrize("x", [0, 1.5])
def test_an_idle_robot_that_yields_clears_the_way(x):
    robots = [trip([-5, 0, 0], [6, 0]), BRICK | {"start": [x, 0, 0], "yields": True}]
    loop = Errands(robots, **passage(length=4)).run(45)
    assert loop.arrived
    assert loop.said(1, "making way for a")


@pytest.mark.parametrize("first", [0, 1])
def test_the_higher_priority_goes_first(first):
    ways = [([-4.5, 1.5, 0], [6, -2]), ([4.5, 1.5, PI], [-6, -2])]
    robots = [trip(*way, priority=5 if k == first else 1) for k, way in enumerate(ways)]
    loop = Errands(robots, **passage(length=5)).run(45)
    assert loop.arrived
    assert loop.crossing(first) < loop.crossing(1 - first)


def test_a_stream_of_higher_priority_does_not_starve_a_robot():
    rounds = [[[4.5, y], [-4.5, y]] * 4 for y in (-2, 0, 2)]
    stream = [trip([-4.5, way[0][1], 0], *way, priority=20) for way in rounds]
    loop = Errands([trip([6, 1, PI], [-6, 1]), *stream], **passage(length=4))
    loop.run(70, until=lambda: loop.arrivals[0] < np.inf)
    assert loop.arrivals[0] < 70


def test_a_goal_that_two_want_goes_to_the_nearer_first():
    robots = [trip([-4, 2, 0], [3, 0], [3, 2]), trip([1.2, -2, PI / 2], [3, 0], [3.5, -2.2])]
    loop = Errands(robots, **passage()).run(30)
    assert loop.arrived
    assert loop.arrivals[1] < loop.crossing(0) + 6


@pytest.mark.parametrize("base", [BRICK | {"evasion": "slow"}, CAR])
def test_robots_that_cannot_leave_their_path_only_wait(base):
    ways = [([-3.5, 2, -0.5], [3.5, -2]), ([3.5, 2, PI + 0.5], [-3.5, -2])]
    loop = Errands([trip(*way, base=base) for way in ways], **passage(1.3)).run(30)
    assert loop.arrived
    assert loop.said(0, "waiting for b") or loop.said(1, "waiting for a")
    for row, way in enumerate(ways):
        alone = Errands([trip(*way, base=base)], **passage(1.3)).run(20).track(0)
        places, path = loop.track(row)[:, :2] @ [1, 1j], alone[:, :2] @ [1, 1j]
        assert np.abs(places[:, None] - path).min(axis=1).max() < 0.15


def test_a_cycle_with_no_way_out_is_named():
    robots = [trip([-2, 0, 0], [2.5, 0]), trip([2, 0, PI], [-2.5, 0])]
    loop = Errands(robots, bounds=box(-3.5, -0.5, 3.5, 0.5)).run(15)
    assert loop.result.states == [State.BLOCKED] * 2
    assert loop.result.causes == ["b", "a"]
    assert loop.result.reasons[0] == "no way for any of them: a waits for b waits for a"


def test_routes_show_where_a_robot_has_to_wait():
    ways = [([-3.5, 2, 0], [3.5, -2]), ([3.5, 2, PI], [-3.5, -2])]
    loop = Errands([trip(*way, evasion="slow") for way in ways], **passage())
    loop.run(10, until=lambda: loop.plant.time > 3 and State.GIVING_WAY in loop.result.states)
    waiting = loop.result.states.index(State.GIVING_WAY)
    own, other = (loop.result.routes[row] for row in (waiting, 1 - waiting))
    assert other.waiting_place is None
    assert own.points[-1] == pytest.approx(ways[waiting][1], abs=0.01)
    assert np.hypot(*(own.waiting_place - loop.plant.poses[waiting, :2])) < 1


def test_robots_with_and_without_plans_a_car_and_a_person_mix():
    robots = [
        trip([-4, 0, 0], [4, 0.5]),
        trip([4, -0.5, PI], [-4, -1.5], base=SLIM),
        trip([0, -4, PI / 2], [0, 4], base=CAR),
        DIFF | {"start": [1.5, 4, -PI / 2], "goal": [-1.5, -4]},
    ]
    walker = {"path": [[-2, 3], [-2, -3]], "speed": 0.6}
    movers = {"topic": "people", "radius": 0.25, "max_speed": 0.8, "walkers": [walker]}
    assert Errands(robots, movers=movers).run(35).arrived


def test_each_node_of_a_split_fleet_schedules_its_own_robots():
    robots = [*[trip(*way) for way in HEAD_ON], trip([1.2, 0, PI / 2], [2, 2.3])]
    loop = Errands(robots, nodes=["ab", "c"], **passage()).run(35)
    assert loop.arrived
    assert set(loop.result.routes) <= {2}


def test_runs_repeat_exactly():
    first, second = (Errands([trip(*w) for w in HEAD_ON], **passage()).run(6) for _ in range(2))
    assert np.array_equal(first.commands, second.commands)
