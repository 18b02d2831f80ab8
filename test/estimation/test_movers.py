"""People and driven vehicles."""

import numpy as np
import pytest

import oracle
from ellipse_cbf import State
from fleets import DIFF, EAST, GO, SLIM, Loop


@pytest.mark.parametrize("seed", range(4))
def test_a_robot_stands_before_a_person_who_runs_at_it_can_touch_it(seed):
    rng = np.random.default_rng(seed)
    robot = (SLIM, DIFF)[seed % 2] | {"start": EAST, "max_accel": rng.choice([0.8, 3])}
    loop = Loop([robot], movers={"max_speed": 1.5}, rate=20)
    person = rng.uniform(3, 5, 2)
    track = []
    twists = []
    for _ in range(120):
        loop.run(0.05, [[1, 0, 0.3]], movers=[person, [-20, 0]])
        way = loop.plant.poses[0, :2] - person
        person = person + 1.5 * 0.05 * way / np.linalg.norm(way)
        track.append([loop.plant.poses[0], [*person, 0]])
        twists.append(loop.plant.twists)
    touching = oracle.gaps_over_time([robot, {"radius": 0.3}], track)[:, 0, 1] < 0.05
    assert touching.any()
    assert not np.array(twists)[touching].any()
    assert np.max(loop.commands) > 0.5


@pytest.mark.parametrize("unknown", [{"movers": [[np.nan, 0]]}, {"movers": [], "movers_age": 1}])
def test_robots_stop_when_the_people_are_unknown(unknown):
    loop = (
        Loop([SLIM | {"start": EAST}], movers={}).run(1, [GO], movers=[]).run(0.6, [GO], **unknown)
    )
    assert np.max(loop.commands) == 1
    assert loop.result.states == [State.MOVERS_UNKNOWN]
    assert not loop.commands[-1].any()


@pytest.mark.parametrize("blind", [(), (1,)])
def test_a_robot_stands_before_a_driven_vehicle_reaches_it_even_unseen(blind):
    truck = {"semi_axes": [0.9, 0.4], "max_speed": 1, "controlled": False, "start": [5, 0, np.pi]}
    loop = Loop([SLIM | {"start": EAST}, truck], steering=False).run(0.5, [GO, GO])
    while loop.last_gap > 0.05:
        assert loop.run(0.02, [GO, GO], blind=blind).plant.time < 8
    assert not loop.plant.twists[0].any()
    assert loop.result.states[1] is State.UNCONTROLLED
    assert not np.array(loop.commands)[:, 1].any()


TRUCK = {"semi_axes": [0.5, 0.3], "max_speed": 1.5, "controlled": False, "latency": 0}


@pytest.mark.parametrize("upset", ["jump", "correction", "jump, then lost", "jump away"])
def test_a_robot_stands_before_a_vehicle_whose_pose_jumps_reaches_it_from_either_place(upset):
    """Its pose is 6 m off until the robot can just stop, or for half a second from then."""
    robot = DIFF | {"start": [0, 0, 0], "evasion": "slow"}
    loop = Loop([robot, TRUCK | {"start": [7, 0, np.pi]}], steering=False, rate=20)
    nominal = [GO, [1.5, 0, 0]]
    error = np.array([[0, 0, 0], [0, 6, 0]])
    before, after = (0 * error, error) if upset == "jump away" else (error, 0 * error)
    loop.tracker = lambda poses: poses + before
    loop.run(0.05, nominal)
    while loop.last_gap > 1.8:
        loop.run(0.05, nominal)
    assert loop.plant.twists[0, 0] == pytest.approx(1)

    loop.tracker = lambda poses: poses + after
    loop.run(0.05, nominal, corrections=after - before if upset == "correction" else None)
    blind = [1] if upset == "jump, then lost" else []
    loop.run(0.4, nominal, blind)
    loop.tracker = lambda poses: poses
    while loop.last_gap > 0.05:
        loop.run(0.05, nominal, blind)
    assert not loop.plant.twists[0].any()
