"""Obstacles, bounds and maps."""

import numpy as np
import pytest
from shapely.geometry import LineString, Polygon

import oracle
from ellipse_cbf import State
from fleets import BRICK, DIFF, EAST, GO, SLIM, STAND, Loop, box, door, facing, write_map

CUP = [[0, -1], [2, -1], [2, 1], [0, 1], [0, 0.8], [1.8, 0.8], [1.8, -0.8], [0, -0.8]]


def square_map(folder, side=120):
    """Free but for a block from x = 1 to 2 and y = -1 to 1."""
    cells = np.zeros((side, side), bool)
    cells[40:80, 80:100] = True
    return write_map(folder, cells)


@pytest.mark.parametrize(
    ("settings", "shape", "cause"),
    [
        ({"obstacles": [{"polygon": CUP}]}, Polygon(CUP), "an obstacle"),
        (
            {"obstacles": [{"center": [1, 0], "radius": 0.5}]},
            oracle.polygon([0.5, 0.5], np.array([1, 0, 0])),
            "an obstacle",
        ),
        (
            {"obstacles": [{"center": [1, 0], "semi_axes": [0.1, 0.9], "yaw": 0.2}]},
            oracle.polygon([0.1, 0.9], np.array([1, 0, 0.2])),
            "an obstacle",
        ),
        ({"bounds": box(-3, -3, 1, 3)}, Polygon(box(-3, -3, 1, 3)).exterior, "the bounds"),
        ({}, Polygon(box(1, -1, 2, 1)), "the map"),
    ],
)
@pytest.mark.parametrize("base", [DIFF, BRICK])
def test_a_robot_stops_at_the_margin_and_names_what_blocks_it(
    tmp_path, base, settings, shape, cause
):
    robot = base | {"start": EAST, "evasion": "slow"}
    loop = Loop([robot], rate=10, **settings or {"map": square_map(tmp_path)})
    assert 0.05 - 1e-4 <= loop.run(9, [GO]).gaps_to(shape).min() < 0.07
    assert loop.result.reasons == [f"no headway: blocked by {cause}"]


def test_a_tick_looks_at_no_more_in_a_large_map_than_in_a_small_one(tmp_path):
    def pairs(side):
        robot = DIFF | {"start": [0, 0, 0], "evasion": "slow"}
        loop = Loop([robot], map=square_map(tmp_path, side), rate=10)
        return loop.run(2, [GO]).result.pairs.h

    assert 0 < len(pairs(2000)) == len(pairs(120)) < 4


@pytest.mark.parametrize(
    "settings", [{"obstacles": [{"polygon": box(-3, -3, 3, 3)}]}, {"bounds": box(5, 5, 9, 9)}]
)
def test_a_robot_where_it_may_not_be_is_held_and_told_so(settings):
    loop = Loop([SLIM | {"start": EAST}], **settings).run(0.5, [GO])
    assert loop.result.states == [State.OUTSIDE]
    assert not np.any(loop.commands)


def test_walls_and_robots_each_have_their_own_margin():
    wall = LineString([[-3, -9], [-3, 9]])
    loop = facing(BRICK, margin=0.3, wall_margin=0.02, bounds=box(-3, -3, 3, 3), rate=20)
    assert 0.3 <= loop.run(5, [GO, STAND]).gap < 0.32
    assert 0.02 <= loop.run(7, [[-1, 0, 0], STAND]).gaps_to(wall).min() < 0.04


def test_without_a_wall_margin_walls_follow_the_tuned_margin():
    loop = Loop([BRICK | {"start": EAST, "evasion": "slow"}], bounds=box(-3, -3, 1, 3), rate=20)
    loop.filter.tune(margin=0.4)
    assert loop.run(6, [GO]).result.clearance[0] == pytest.approx(0.41, abs=0.002)


@pytest.mark.parametrize("evasion", ["steer", "slow"])
@pytest.mark.parametrize(
    ("keys", "settings", "passes"),
    [({}, {}, True), ({"fit": "ellipse"}, {}, False), ({}, {"method": "paper"}, False)],
)
def test_a_rectangle_takes_a_door_that_its_ellipse_cannot(evasion, keys, settings, passes):
    robot = BRICK | keys | {"start": [-3, 0.02, 0.02], "goal": [2, 0], "evasion": evasion}
    assert Loop([robot], rate=10, **door(0.8), **settings).run(8).arrived == passes


def switches(turn_rates):
    """How often the turn rate's change reverses by more than 0.002 rad/s."""
    changes = np.diff(turn_rates)
    return np.count_nonzero(np.diff(np.sign(changes[np.abs(changes) > 0.002])))


@pytest.mark.parametrize("rate", [20, 50])
@pytest.mark.parametrize(("yaw", "turn"), [(-0.15, 0), (0, -0.2), (-0.02, -0.02)])
def test_pressing_along_a_wall_settles_without_rocking_between_corners(rate, yaw, turn):
    robot = BRICK | {"start": [0, 0.45, yaw]}
    loop = Loop([robot], bounds=box(-2, 0, 20, 5), steering=False, rate=rate)
    commands = np.array(loop.run(8, [[0.6, 0, turn]]).commands)[:, 0]
    assert switches(commands[:, 2]) <= 3
    assert commands[-1] == pytest.approx([0.6, 0, 0], abs=0.005)
    assert loop.result.clearance[0] == pytest.approx(0.06, abs=0.004)
    assert [State.BRAKING] not in loop.states


@pytest.mark.parametrize("rate", [20, 50])
@pytest.mark.parametrize("side", [0.02, -0.05])
def test_a_tight_door_is_taken_without_rocking_between_corners(rate, side):
    robot = BRICK | {"start": [-2.5, side, 0], "goal": [3, 0]}
    loop = Loop([robot], steering=False, rate=rate, **door(0.78)).run(9)
    assert loop.arrived
    assert switches(np.array(loop.commands)[:, 0, 2]) <= 3
