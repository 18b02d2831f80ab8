"""Stray map cells under a robot."""

import re

import numpy as np
import pytest

from ellipse_cbf import State
from fleets import BRICK, DIFF, GO, STAND, Loop, write_map


def among_cells(folder, cells, robots):
    blocked = np.zeros((120, 120), bool)
    blocked[tuple(np.transpose(cells))] = True
    return Loop(robots, map=write_map(folder, blocked), rate=20, steering=False)


@pytest.mark.parametrize("base", [BRICK, DIFF])
@pytest.mark.parametrize(
    "cells", [[(60, 60)], [(60, 61), (61, 60), (58, 55)], [(62, 63), (63, 63), (64, 63), (65, 63)]]
)
def test_a_robot_drives_off_a_few_cells_and_says_where_they_are(tmp_path, base, cells):
    loop = among_cells(tmp_path, cells, [base | {"start": [0.01, 0.01, 0]}]).run(0.1, [STAND])
    row, column = cells[0]
    named = np.array(re.findall(r"\((\S+), (\S+)\)", loop.result.warnings[0]), float)
    assert len(named) == len(cells)
    assert np.abs(named - (np.array([column, row]) * 0.05 - 2.975)).max(axis=1).min() < 0.006
    loop.run(3, [[0.5, 0, 0.3]])
    assert loop.plant.poses[0, 0] > 1
    assert loop.result.warnings == {}


def test_once_it_has_left_them_they_are_obstacles_again(tmp_path):
    loop = among_cells(tmp_path, [(60, 60)], [BRICK | {"start": [0, 0, 0]}])
    loop.run(1.5, [GO]).run(6, [[-1, 0, 0]])
    assert loop.plant.poses[0, 0] == pytest.approx(0.05 + 0.06 + 0.4, abs=0.005)


def test_a_stray_cell_does_not_excuse_a_robot_whose_centre_is_in_a_wall(tmp_path):
    cells = [(60, 68), *[(row, 60) for row in range(40, 80)]]
    loop = among_cells(tmp_path, cells, [BRICK | {"start": [-0.03, 0.02, 0]}]).run(0.2, [GO])
    assert loop.result.states == [State.OUTSIDE]


def test_a_cell_beside_the_ones_under_it_still_counts(tmp_path):
    loop = among_cells(tmp_path, [(60, 60), (60, 74)], [BRICK | {"start": [0, 0, 0]}]).run(3, [GO])
    assert loop.plant.poses[0, 0] == pytest.approx(0.7 - 0.06 - 0.5, abs=0.005)


@pytest.mark.parametrize(
    "cells",
    [
        [(60, column) for column in range(58, 63)],
        [(row, column) for row in (56, 58, 60, 62) for column in (56, 58, 60, 62)],
    ],
)
def test_a_larger_group_or_many_cells_are_ignored_too(tmp_path, cells):
    loop = among_cells(tmp_path, cells, [BRICK | {"start": [-0.04, 0.02, 0]}]).run(0.1, [STAND])
    assert f"{len(cells)} in all" in loop.result.warnings[0]
    assert loop.run(2, [GO]).plant.poses[0, 0] > 1


@pytest.mark.parametrize(("last", "state"), [(71, State.PASSED), (72, State.OUTSIDE)])
def test_a_group_that_leads_away_from_the_outline_is_not_ignored(tmp_path, last, state):
    cells = [(60, column) for column in range(58, last + 1)]  # to 0.115 m or 0.165 m beyond it
    loop = among_cells(tmp_path, cells, [BRICK | {"start": [-0.04, 0.02, 0]}]).run(0.7, [GO])
    assert loop.result.states == [state]
    assert bool(loop.result.warnings) == (state is State.PASSED)
