"""The faults that the simulator gives its lidars."""

import numpy as np
import pytest

from ellipse_cbf import State
from ellipse_cbf.sim.lidars import Lidars
from ellipse_cbf.sim.run import Simulation
from fleets import box, fleet_of
from scanning import SEEING, ranges_to

WALLS = box(-2, -0.12, 9, 3)  # one is very near, and one is out of range
VALUES = {"inf": np.inf, "nan": np.nan, "zero": 0, "beyond": 9}
NOBODY = np.zeros((0, 2))
POST = {"center": [1.5, 0], "radius": 0.1}


def lidars_of(faults, **keys):
    return Lidars(fleet_of([SEEING | {"scan_faults": faults} | keys], bounds=WALLS))


def scans_at(time, lidars):
    return list(lidars.scans(time, np.zeros((1, 3)), NOBODY))


def seen(faults, time=0, **keys):
    """The angles, the published ranges and the true ones."""
    ((_, sweep),) = scans_at(time, lidars_of(faults, **keys))
    angles = sweep.angle_min + sweep.angle_increment * np.arange(len(sweep.ranges))
    return angles, sweep.ranges, ranges_to([WALLS], 0, angles)


def about(ranges):
    return pytest.approx(ranges, abs=0.0051, nan_ok=True)


@pytest.mark.parametrize("name", VALUES)
def test_the_value_for_no_return_is_also_that_of_a_stopped_motor(name):
    faults = {"no_return": name, "stops_at": 5}
    _, ranges, true = seen(faults, 4.9)
    assert np.isinf(true).any()
    assert ranges == about(np.where(np.isinf(true), VALUES[name], true))
    assert seen(faults, 5)[1] == about(np.full(720, VALUES[name]))


@pytest.mark.parametrize("name", VALUES)
def test_a_sector_is_blanked_from_its_time_and_a_blind_one_always(name):
    faults = {"blanked": [[2.5, 3.8]], "blanked_as": name, "blanked_from": 2}
    mount = {"blind": [[1, 1.5]]}
    angles, before, true = seen(faults, 1.9, scan_mount=mount)
    expected = np.where((angles > 1) & (angles < 1.5), VALUES[name], true)
    assert before == about(expected)
    expected[(angles > 2.5) | (angles < 3.8 - 2 * np.pi)] = VALUES[name]
    assert seen(faults, 2, scan_mount=mount)[1] == about(expected)


@pytest.mark.parametrize(
    ("faults", "keys"), [({"sees_from": 0.15}, {}), ({}, {"scan_mount": {"range_min": 0.15}})]
)
def test_what_is_too_near_or_too_far_does_not_return(faults, keys):
    _, ranges, true = seen(faults | {"range_max": 2.5}, **keys)
    clear = (np.abs(true - 0.15) > 0.006) & (np.abs(true - 2.5) > 0.006)
    assert true.min() < 0.13
    assert ranges[clear] == about(np.where((true > 0.15) & (true < 2.5), true, np.inf)[clear])
    ((_, sweep),) = scans_at(0, lidars_of(faults | {"range_max": 2.5}, **keys))
    assert (sweep.range_min, sweep.range_max) == (0.02, 2.5)


def test_a_long_range_finds_the_far_wall():
    angles, ranges, _ = seen({"range_max": 12})
    assert ranges[np.abs(angles).argmin()] == pytest.approx(9, abs=0.01)


def test_a_span_of_359_degrees():
    angles, ranges, true = seen({"span": 6.266})
    assert np.degrees(np.ptp(angles)) == pytest.approx(359)
    assert ranges == about(true)


def test_sunlight_shortens_a_few_beams_elsewhere_in_each_scan():
    lidars = lidars_of({"sunlight": 3})
    _, _, true = seen({})
    shortened = [scans_at(k / 10, lidars)[0][1].ranges < true - 0.006 for k in range(10)]
    assert all(4 <= beams.sum() <= 12 for beams in shortened)
    assert np.sum(shortened, axis=0).max() <= 2


def test_each_lidar_can_have_faults_of_its_own():
    two = {"scan_topic": ["NAME/front", "NAME/rear"]}
    lidars = lidars_of([{}, {"off_until": 1}], **two)
    assert [scanner.index for scanner, _ in scans_at(0.9, lidars)] == [0]
    assert [scanner.index for scanner, _ in scans_at(1, lidars)] == [0, 1]
    assert scans_at(0.9, lidars_of({"off_until": 1}, **two)) == []


def run(robot, **settings):
    settings = {"bounds": box(-3, -3, 4, 3), "rate": 20, "duration": 5} | settings
    simulation = Simulation(fleet_of([SEEING | {"goal": [3, 0]} | robot], **settings))
    ticks = list(simulation.ticks())
    assert not simulation.referee.summary().contact
    return ticks[-1], simulation.referee.arrived.all()


def test_a_simulated_robot_stops_when_its_motor_does():
    last, _ = run({"scan_faults": {"stops_at": 0.3}}, hidden_obstacles=[POST], duration=2)
    assert last.result.states == [State.SCAN_LOST]
    assert "the lidar may have stopped" in last.result.reasons[0]


def test_a_robot_whose_lidar_is_off_leaves_its_dock_only_in_a_zone():
    robot = {"scan_faults": {"off_until": 1.5}}
    dock = {"polygon": box(-1, -1, 0.6, 1), "max_speed": 0.2, "scans": False}
    assert run(robot, duration=1.5)[0].poses[0, 0] == 0
    assert run(robot, duration=1.5, zones=[dock])[0].poses[0, 0] > 0.2


def test_a_second_scanner_on_the_topic_finds_what_the_first_cannot():
    robot = {
        "scan_mount": {"x": -0.35, "yaw": 3.14, "fov": 3.5},
        "scan_faults": {"second_scanner": [0.45, 0, 0]},
        "evasion": "slow",
    }
    last, _ = run(robot, hidden_obstacles=[POST], duration=3)
    assert last.poses[0, 0] == pytest.approx(1.4 - 0.5 - 0.06, abs=0.03)
