"""`ellipse-cbf check`."""

import numpy as np
import pytest
from PIL import Image

from ellipse_cbf.cli.main import main
from fleets import BRICK, SLIM, box, door, ring, write, write_map

CROSSING = BRICK | {"start": [-2, 0, 0], "goal": [2, 0]}


@pytest.fixture
def check(tmp_path, capsys):
    def check(robots, *options, **settings):
        assert main(["check", str(write(tmp_path / "f.yaml", robots, **settings)), *options]) == 0
        return capsys.readouterr().out

    return check


def test_it_describes_each_robot(check, tmp_path):
    plot = tmp_path / "outlines.png"
    out = check(ring([SLIM, BRICK], 0.9), "--plot", str(plot), rate=20, bounds=box(-3, -3, 3, 3))
    for text in (
        "0.400 x 0.200 m",
        "0.39 m from 1 m/s",
        "0.52 m alone",
        "4 corners, 0.900 m long and 0.600 m wide",
        "0.72 m alone",
        "b/cmd_vel_nominal (twist)",
    ):
        assert text in out
    assert "warning" not in out
    assert Image.open(plot).width > 100


def test_it_warns_of_what_weakens_the_guarantee(check, tmp_path):
    robots = [{"radius": 0.3, "start": [x, 0, 0]} for x in (0, 0.5)]
    out = check(robots, "--plot", str(tmp_path / "no_room.png"))
    for text in ("a, b: no max_accel", "starts overlap: a and b", "add map or bounds"):
        assert text in out


def test_it_warns_of_homes_that_overlap_and_of_omni_wheels_that_do_not_share(check):
    out = check([SLIM | {"home": [0, 0, 0]}, SLIM | {"home": [0.5, 0, 0], "shared_accel": True}])
    assert "homes overlap: a and b" in out
    assert "warning: a: omni wheels share one limit" in out


def test_it_warns_of_degrees_and_of_a_goal_out_of_bounds(check):
    out = check([SLIM | {"start": [0, 0, 90], "goal": [0, 5]}], bounds=box(-3, -3, 3, 3))
    assert "a: a yaw is over a full turn" in out
    assert "a: the goal is inside an obstacle or outside the bounds" in out


DOORWAY = {"polygon": box(-1, -1, 1, 1), "wall_margin": 0.01}


@pytest.mark.parametrize(
    ("keys", "settings", "warning"),
    [
        ({}, door(0.73), ""),
        ({}, door(0.71), "cut off by a passage of 0.71 m at ("),
        ({}, door(0.71), ", 0); it needs 0.72 m, with wall_margin 0.05 m"),
        ({}, door(0.71) | {"wall_margin": 0.02}, ""),
        ({}, door(0.71) | {"zones": [DOORWAY]}, ""),
        ({"fit": "ellipse"}, door(0.9), "a passage of 0.90 m"),
        ({"footprint": box(-0.2, -0.5, 0.2, 0.5)}, door(0.9), "it needs 1.12 m"),
        ({"footprint": box(-0.2, -0.5, 0.2, 0.5), "drive": "omni"}, door(0.9), ""),
        ({}, door(0), "the goal is walled off from the start"),
        ({"goal": [3.75, 0]}, door(1), "the goal is 0.11 m too near a wall"),
        ({"start": [-2, 2.6, 0]}, door(1) | {"wall_margin": 0.15}, "a and the bounds at 0.0 s"),
        ({"start": [-2, 2.67, 0]}, door(1) | {"wall_margin": 0.02}, ""),
        ({}, door(1) | {"zones": [DOORWAY, DOORWAY | {"wall_margin": 0}]}, "zones[1] overlap"),
        (
            {"footprint": [[0.5, 0.3], [-0.4, 0.3], [-0.4, -0.3], [0.5, -0.03]]},
            door(1),
            "[0.5, -0.03]",
        ),
        ({"footprint": [[0.5, 0.3], [-0.4, 0.3], [-0.4, -0.3], [0.5, 0.3]]}, door(1), "symmetric"),
        ({"footprint": box(-0.4, -0.29, 0.5, 0.3)}, door(1), "nearly symmetric"),
        ({"footprint": box(-0.4, -0.1, 0.5, 0.5)}, door(1), ""),
        ({"max_turn_rate": 90, "max_turn_accel": 40}, door(1), "max_turn_rate is over two turns"),
        ({"max_accel": 25}, door(1), "more than tyres can grip"),
        ({"max_accel": 0.05}, door(1), "over 10 s to stop"),
        ({"max_speed": 8}, door(1), "max_speed is over 6 m/s"),
        ({"latency": 3}, door(1), "latency is over 1 s"),
    ],
)
def test_each_doubt_gets_one_warning_and_a_good_file_none(check, keys, settings, warning):
    lines = [
        line for line in check([CROSSING | keys], **settings).splitlines() if "warning" in line
    ]
    assert len(lines) == bool(warning)
    assert warning in "".join(lines)


def two_rooms():
    cells = np.zeros((120, 120), np.uint8)
    cells[:54, 59:61] = cells[66:, 59:61] = 1
    cells[:20, 100:] = 205
    return cells


def test_it_describes_a_map_and_draws_what_is_cut_off(check, tmp_path):
    plot = tmp_path / "room.png"
    out = check([CROSSING], "--plot", str(plot), map=write_map(tmp_path, two_rooms()))
    assert "6 m x 6 m in cells of 0.05 m, from (-3, -3)" in out
    assert "34.5 m^2 free" in out
    assert "3% are unknown, and count as obstacles" in out
    assert "a passage of 0.60 m" in out
    pixels = np.array(Image.open(plot).convert("RGB"))
    assert (pixels == [0xF0, 0x8A, 0x80]).all(axis=2).mean() > 0.08


@pytest.mark.parametrize(
    ("keys", "settings", "warning"),
    [
        ({}, {}, ""),
        ({"free_thresh": 0.25}, {}, "free_thresh: 0.25 makes 1 m^2 of grey, unexplored cells free"),
        ({"free_thresh": 0.25}, {"unknown_cells": "free"}, ""),
        ({"origin": [-3, -3, 0.1]}, {}, "their walls differ by up to 0.85 m"),
    ],
)
def test_it_warns_of_faults_in_a_map(check, tmp_path, keys, settings, warning):
    out = check([BRICK], map=write_map(tmp_path, two_rooms(), **keys), **settings)
    assert ("warning" in out) == bool(warning)
    assert warning in out


def test_stray_cells_under_a_start_are_a_warning_and_no_contact(check, tmp_path, capsys):
    cells = np.zeros((120, 120), bool)
    cells[60, 21] = True
    assert "a: ignoring stray map cells under it at (-1.9" in check(
        [CROSSING], map=write_map(tmp_path, cells)
    )
    assert main(["simulate", str(tmp_path / "f.yaml"), "--require-arrival"]) == 0
    assert "stray map cells" in capsys.readouterr().err


def test_it_describes_and_draws_keep_out_areas_and_warns_of_a_goal_in_one(check, tmp_path):
    cells = np.zeros((120, 120), bool)
    cells[50:70, 90:110] = True
    zones = [{"polygon": box(-1, 1, 1, 2), "keep_out": True}]
    settings = {"keep_out_map": write_map(tmp_path, cells), "zones": zones}
    out = check([CROSSING], "--plot", str(tmp_path / "p.png"), **settings, **door(1))
    assert "1.0 m^2 of lethal cells" in out
    assert "round (0, 1.5): keep out" in out
    assert "warning: a: the goal is in a keep-out area" in out
    assert "the goal is in a keep-out area" in check([CROSSING], **settings)


def test_it_warns_of_a_clean_scan_for_a_slow_robot(check):
    robot = BRICK | {"scan_topic": "NAME/scan", "clean_scan_topic": "NAME/clean"}
    car = {"drive": "ackermann", "min_turn_radius": 1}
    out = check([robot, robot | {"evasion": "slow"}, robot | car])
    assert "warning: b, c: a slow robot's or a car's planner must see the other robots" in out
