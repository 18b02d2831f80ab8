"""Envelopes, against a search over headings and against paths that are driven."""

from dataclasses import replace

import numpy as np
import pytest

import oracle
from ellipse_cbf.safety.envelopes import Envelopes, Sweeps
from stage import DISC, OVAL, PERIOD, WEDGE, Stage, columns, drives_of, sweeps_at

ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
NORMALS = np.exp(1j * ANGLES)[:, None]
CENTRED = OVAL | {"offset": [0, 0]}


def searched_extent(robot, yaw, travel, glide):
    """The outline and each move, each at the heading at which it reaches furthest."""
    headings = yaw + np.linspace(-travel[5], travel[2], 2000)
    poses = np.column_stack([0 * headings, 0 * headings, headings])
    extent = oracle.reach_along(robot, poses, ANGLES).max(axis=0)
    forward = travel[0] - max(glide.real, 0)
    left = travel[1] - max(glide.imag, 0)
    back = travel[3] - max(-glide.real, 0)
    right = travel[4] - max(-glide.imag, 0)
    for move in (forward, 1j * left, -back, -1j * right, glide):
        along = (move * np.exp(1j * (headings[:, None] - ANGLES))).real
        extent += np.maximum(along.max(axis=0), 0)
    return extent


@pytest.mark.parametrize("robot", [DISC, CENTRED, WEDGE])
@pytest.mark.parametrize("most_turn", [0, 1, 6])
def test_the_closed_form_is_the_support_function_of_the_sum(robot, most_turn):
    rng = np.random.default_rng(most_turn)
    shapes = replace(drives_of(robot).shapes)  # a copy, so that nothing about it is cached
    for _ in range(4):
        yaw = rng.uniform(-3, 3)
        travel = rng.uniform(0.5, 1, 6) * [1, 1, most_turn, 1, 1, most_turn]
        glide = complex(*rng.uniform(-0.5, 0.5, 2))
        sweeps = replace(sweeps_at([[3, 4, yaw]], columns(travel)), glide=np.array([glide]))
        envelopes = Envelopes.of(shapes, sweeps)
        expected = searched_extent(robot, yaw, travel, glide)
        assert envelopes.extent(NORMALS)[:, 0] == pytest.approx(expected, abs=1e-4)
        assert envelopes.origin.tolist() == [3 + 4j]


@pytest.mark.parametrize("robot", [OVAL, WEDGE])
@pytest.mark.parametrize("command", [[0.8, 0.5, 0], [0.9, 0, 2], [-0.3, 0.6, -1.5]])
def test_it_holds_the_whole_stop_of_a_base_that_is_as_late_as_it_may_be(robot, command):
    stage = Stage([robot | {"latency": 0.2}]).sent(command, ticks=5)
    twist = columns(command)
    sweeps = stage.braking([[0, 0, 1]]).after(twist)
    extent = Envelopes.of(stage.drives.shapes, sweeps).extent(NORMALS)[:, 0]
    twists = [twist] * 4  # the latency, a period to reach a command, and the command's own
    while twists[-1].any():
        twists.append(stage.drives.brake(twists[-1]))
        assert len(twists) < 1000
    vx, vy, turn = np.repeat(np.hstack(twists), 100, axis=1) * PERIOD / 100
    yaw = 1 + np.cumsum(turn)
    place = np.cumsum((vx + 1j * vy) * np.exp(1j * (yaw - turn / 2)))
    poses = np.vstack([[0, 0, 1], np.column_stack([place.real, place.imag, yaw])])
    spare = extent - oracle.reach_along(robot, poses, ANGLES).max(axis=0)
    assert -1e-9 < spare.min() < (0.15 if command[2] else 1e-9)  # a turn makes it loose


def test_an_unchecked_base_gets_no_further_than_its_top_speed_takes_it():
    drives = drives_of(DISC | {"max_reverse_speed": 0.5, "drive": "diff"})
    sweeps = Sweeps.unchecked(np.array([1j]), np.array([1j]), drives.limits * 1.5, np.array([2.0]))
    assert sweeps.travel[:, 0].tolist() == [3, 0, 6, 1.5, 0, 6]
    assert sweeps.furthest().tolist() == [3]
    assert Envelopes.of(drives.shapes, sweeps).extent(NORMALS) == pytest.approx(3.25)
    assert sweeps.origin.tolist() == [1j]


def test_a_path_is_no_longer_than_all_its_travels():
    sweeps = sweeps_at([[0, 0, 0]] * 2, columns([1, 2, 9, 4, 8, 9], [0] * 6))
    assert sweeps.furthest().tolist() == [15, 0]


def test_the_envelope_of_a_still_body_is_its_outline():
    sweeps = Sweeps.still(np.array([2 + 0j]), np.array([1j]))
    extent = Envelopes.of(drives_of(OVAL).shapes, sweeps).extent(NORMALS)
    assert (
        pytest.approx(oracle.reach_along(OVAL, columns([0], [0], [np.pi / 2]), ANGLES)) == extent.T
    )
    assert sweeps.furthest().tolist() == [0]
