"""Stops, and the envelopes that hold them."""

import numpy as np
import pytest
from shapely.geometry import Polygon

import oracle
from ellipse_cbf import State
from fleets import CAR, DIFF, EAST, GO, SLIM, STAND, WEST, Loop, box


@pytest.mark.parametrize("base", [SLIM, DIFF, CAR])
def test_overlapping_robots_may_part_but_not_go_deeper(base):
    loop = Loop([base | {"start": [0, 0, 0]}, base | {"start": [0.75, 0.02, np.pi]}])
    depth = oracle.smallest_gap(loop.robots, loop.plant.poses)
    loop.run(1, [[0.5, 0, 1]] * 2).run(2, [[-0.3, 0, 0]] * 2)
    assert loop.gap >= depth - 1e-4
    assert oracle.smallest_gap(loop.robots, loop.plant.poses) > 0.3


def test_a_spin_beside_another_robot_stops_short():
    long = DIFF | {"semi_axes": [0.6, 0.2]}
    loop = Loop([long | {"start": [0, y, 0]} for y in (0, 0.5)]).run(4, [[0, 0, 2], STAND])
    assert loop.gap >= 0.05 - 1e-4
    assert 0.05 < loop.plant.poses[0, 2] < 0.5
    assert np.abs(loop.plant.poses[:, :2] - [[0, 0], [0, 0.5]]).max() < 0.02


def test_fast_late_and_weakly_braked_robots_do_not_touch():
    base = DIFF | {"max_speed": 2, "max_accel": 1, "latency": 0.1}
    loop = Loop(
        [base | {"start": [-7, 0, 0]}, base | {"start": [7, 0, np.pi]}], rate=10, steering=False
    )
    assert 0.05 <= loop.run(12, [[2, 0, 0]] * 2).gap < 0.1
    assert np.max(loop.commands) == pytest.approx(2)


@pytest.mark.parametrize("periods", [1.5, 2, 5])
def test_ticks_that_keep_coming_late_do_not_stretch_a_stop(periods):
    base = SLIM | {"max_accel": 1, "latency": 0.1}
    loop = Loop([base | {"start": EAST}, base | {"start": WEST}], {"latency": 0}, steering=False)
    loop.run(1, [GO, GO])
    for _ in range(100):
        loop.plant.advance(0.02 * (periods - 1))
        loop.run(0.02, [GO, GO], elapsed=0.02 * periods)
    assert loop.gap >= 0.05
    assert loop.result.overrun


def test_a_stop_brakes_from_the_next_tick_along_the_same_arc():
    loop = (
        Loop([DIFF | {"start": EAST}])
        .run(1, [[0.5, 0, 0.25]])
        .run(0.4, [[0.5, 0, 0.25]], stop=True)
    )
    braking = np.array(loop.commands[-20:])[:, 0]
    assert braking[:, 0] == pytest.approx(np.maximum(0.5 - 0.04 * np.arange(1, 21), 0))
    assert braking[:, 2] == pytest.approx(braking[:, 0] / 2)
    assert loop.result.states == [State.STOPPED]


def test_the_envelope_holds_the_whole_stop():
    loop = Loop([SLIM | {"start": EAST, "offset": [0.2, 0.1]}]).run(1, [[0.7, 0.5, 1.5]])
    envelope = Polygon(loop.result.envelopes[0])
    for (pose,) in loop.run(1, [STAND]).poses[-51:]:
        centre = pose[:2] + oracle.rotation(pose[2]) @ [0.2, 0.1]
        assert envelope.contains(oracle.polygon([0.4, 0.2], np.append(centre, pose[2])))
    assert envelope.area < 1.5


def test_a_wall_alongside_costs_no_pair_but_its_line_is_still_reported():
    loop = Loop([SLIM | {"start": [0, 0, 0]}], bounds=box(-2, -0.5, 9, 5)).run(2, [[1, 0, 0]])
    assert len(loop.result._trace.outcome.scene.keys) == 0
    assert loop.result.commands[0] == pytest.approx([1, 0, 0])
    assert loop.result.pairs.h == pytest.approx([0.5 - SLIM["semi_axes"][1]])
    assert loop.result.pairs.normal[0] == pytest.approx([0, -1])


@pytest.mark.parametrize("hang", [0.4, 2])
def test_a_robot_that_its_watchdog_has_stopped_does_not_lurch_when_the_filter_wakes(hang):
    base = DIFF | {"max_accel": 1, "latency": 0.1, "evasion": "slow", "start": EAST}
    loop = Loop([base], bounds=box(-3, -3, 1.5, 3), rate=20).run(2, [GO])
    while loop.result.commands[0, 0] > 0.999:
        loop.run(0.05, [GO])
    loop.plant.advance(0.02)
    loop.plant.command(np.zeros((1, 3)))
    loop.plant.advance(hang - 0.07)
    speed = loop.plant.twists[0, 0]
    loop.run(0.05, [GO], elapsed=hang)
    assert loop.result.commands[0, 0] <= speed + 0.05
    assert loop.run(4, [GO]).plant.poses[0, 0] + 0.4 <= 1.5 - 0.05
