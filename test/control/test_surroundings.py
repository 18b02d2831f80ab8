"""Obstacles, bounds and maps."""

import numpy as np
import pytest
from PIL import Image
from shapely.geometry import Polygon

import oracle
from ellipse_cbf import State
from fleets import DIFF, EAST, GO, SLIM, Loop, box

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
