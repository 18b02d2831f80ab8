"""Obstacles, bounds, maps, people and driven vehicles."""

import numpy as np
import pytest
from PIL import Image
from shapely.geometry import Polygon

import oracle
from ellipse_cbf import State
from fleets import DIFF, EAST, SLIM, Loop, box

GO, STAND = [1.0, 0, 0], [0.0, 0, 0]
CUP = [[0, -1], [2, -1], [2, 1], [0, 1], [0, 0.8], [1.8, 0.8], [1.8, -0.8], [0, -0.8]]


def nearest(loop, shape):
    return min(oracle.polygon([0.4, 0.2], poses[0]).distance(shape) for poses in loop.poses)


def square_map(folder, side=120):
    """Free but for a block from x = 1 to 2 and y = -1 to 1."""
    cells = np.full((side, side), 254, np.uint8)
    cells[-80:-40, 80:100] = 0
    Image.fromarray(cells).save(folder / "map.pgm")
    keys = (
        "resolution: 0.05\norigin: [-3, -3, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.2"
    )
    (folder / "map.yaml").write_text(f"image: map.pgm\n{keys}")
    return str(folder / "map.yaml")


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
def test_a_robot_stops_at_the_margin_and_names_what_blocks_it(tmp_path, settings, shape, cause):
    loop = Loop(
        [DIFF | {"start": EAST, "evasion": "slow"}], **settings or {"map": square_map(tmp_path)}
    )
    assert 0.05 - 1e-4 <= nearest(loop.run(9, [GO]), shape) < 0.07
    assert loop.result.reasons == [f"no headway: blocked by {cause}"]


def test_a_tick_looks_at_no_more_in_a_large_map_than_in_a_small_one(tmp_path):
    def pairs(side):
        loop = Loop(
            [DIFF | {"start": [0, 0, 0], "evasion": "slow"}], map=square_map(tmp_path, side)
        )
        return loop.run(2, [GO]).result.pairs.h

    assert 0 < len(pairs(2000)) == len(pairs(120)) < 4


@pytest.mark.parametrize(
    "settings", [{"obstacles": [{"polygon": box(-3, -3, 3, 3)}]}, {"bounds": box(5, 5, 9, 9)}]
)
def test_a_robot_where_it_may_not_be_is_held_and_told_so(settings):
    loop = Loop([SLIM | {"start": EAST}], **settings).run(0.5, [GO])
    assert loop.result.states == [State.OUTSIDE]
    assert not np.any(loop.commands)


@pytest.mark.parametrize("seed", range(4))
def test_a_robot_stands_before_a_person_who_runs_at_it_can_touch_it(seed):
    rng = np.random.default_rng(seed)
    robot = (SLIM, DIFF)[seed % 2] | {"start": EAST, "max_accel": rng.choice([0.8, 3])}
    loop, person, touches = Loop([robot], movers={"max_speed": 1.5}), rng.uniform(3, 5, 2), 0
    for _ in range(300):
        loop.run(0.02, [[1, 0, 0.3]], movers=[person, [-20, 0]])
        way = loop.plant.poses[0, :2] - person
        person = person + 0.03 * way / np.linalg.norm(way)
        if (
            oracle.smallest_gap([robot, {"radius": 0.3}], [loop.plant.poses[0], [*person, 0]])
            < 0.05
        ):
            touches += 1
            assert not loop.plant.twists.any()
    assert touches > 0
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
    while loop.gap > 0.05:
        assert loop.run(0.02, [GO, GO], blind=blind).plant.time < 8
    assert not loop.plant.twists[0].any()
    assert loop.result.states[1] is State.UNCONTROLLED
    assert not np.array(loop.commands)[:, 1].any()
