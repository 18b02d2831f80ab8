"""From the fields of a LaserScan to points in the base frame."""

import numpy as np
import pytest
from shapely.geometry import Polygon

from ellipse_cbf import InputError, SafetyFilter, State
from ellipse_cbf.estimation.scans.beams import RangeScan, from_ranges
from ellipse_cbf.filter import hand_scan
from ellipse_cbf.fleet.model import Mount
from ellipse_cbf.tick.result import scanned_by
from fleets import GO, Loop, box, fleet_of
from scanning import SEEING, ranges_to

STEP = np.pi / 180
ANGLES = STEP * np.arange(360)
CRATE = box(1.0, 0.5, 1.4, 1.2)


class Bench:
    """A robot that stands at the origin."""

    def __init__(self):
        self.filter = SafetyFilter(fleet_of([SEEING], rate=10))

    def see(self, ranges, times=1, first=0.0, step=STEP, mount=None):
        sweep = RangeScan(first, step, 0.1, 6.0, np.asarray(ranges, np.float32))
        for _ in range(times):
            hand_scan(self.filter, 0, 0, from_ranges(sweep, mount or Mount()), None)
            self.result = self.filter.step([[0, 0, 0]], [[0, 0, 0]])
        return scanned_by(self.result, 0)[0]


@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize(("first", "step"), [(0, STEP), (-2.5, STEP), (3.1, -STEP)])
def test_any_mount_and_order_of_beams_gives_the_same_points(first, step, upside_down):
    mount = Mount(x=0.3, y=-0.1, yaw=2.0, upside_down=upside_down)
    angles = 2.0 + (first + step * np.arange(330)) * (-1 if upside_down else 1)
    pieces = Bench().see(ranges_to([CRATE], 0.3 - 0.1j, angles), 1, first, step, mount)
    assert len(pieces.radius) == 2
    assert pieces.distance(np.array([[1 + 0.5j], [1.35 + 0.5j], [1 + 1.15j]])).min(1).max() < 0.03


@pytest.mark.parametrize("nothing", [0.0, np.nan, np.inf, 7.0, 0.05, -1.0])
def test_a_beam_without_a_range_is_no_obstacle_and_clears_what_has_gone(nothing):
    room = ranges_to([box(-3, -3, 3, 3)], 0, ANGLES)
    bench, doorway = Bench(), (ANGLES > 0.2) & (ANGLES < 1.0)
    bench.see(np.where(doorway, 1.0, room))
    emptied = np.where(doorway, nothing, room)
    assert bench.see(emptied, 2).distance(np.exp(0.6j)).min() < 0.03  # dark things flicker
    assert bench.see(emptied, 6).distance(0j).min() > 2.9
    assert bench.result.states == [State.IDLE]


def test_too_near_to_measure_is_an_obstacle_at_the_least_range():
    ranges = np.where(ANGLES < 0.5, -np.inf, np.inf)
    assert Bench().see(ranges, mount=Mount(x=0.5)).distance(0.6 + 0j).min() < 0.001


@pytest.mark.parametrize("too_near", [-np.inf, 0.0, np.nan, np.inf])
def test_a_robot_keeps_its_margin_from_what_has_come_inside_the_least_range(too_near):
    loop, post = Loop([SEEING | {"evasion": "slow"}], rate=10), box(1, -0.05, 1.1, 0.05)
    for _ in range(40):
        ranges = ranges_to([post, box(-3, -3, 3, 3)], loop.plant.sensed()[0, 0] + 0.5, ANGLES)
        sweep = RangeScan(0, STEP, 0.2, 6.0, np.where(ranges < 0.2, too_near, ranges))
        hand_scan(loop.filter, 0, 0, from_ranges(sweep, Mount(x=0.5)), None)
        loop.run(0.1, [GO])
    assert 0.045 < loop.gaps_to(Polygon(post)).min() < 0.2


def test_the_greatest_range_means_that_the_beam_met_nothing():
    sweep = RangeScan(0, STEP, 0.1, 3.5, np.full(360, 3.5, np.float32))
    assert np.isposinf(from_ranges(sweep, Mount()).ranges).all()


@pytest.mark.parametrize("mount", [Mount(), Mount(fov=4.0)])
def test_someone_who_walks_round_a_standing_robot_leaves_nothing_at_its_blind_sectors(mount):
    bench, room, posts = Bench(), box(-3, -3, 3, 3), np.arange(360) % 90 // 5 == 8
    for place in [*0.85 * np.exp(1j * np.arange(0, 6.3, 0.1)), 9]:
        person = np.add(box(-0.1, -0.1, 0.1, 0.1), [place.real, place.imag])
        pieces = bench.see(np.where(posts, 0.2, ranges_to([room, person], 0, ANGLES)), mount=mount)
    assert pieces.distance(0j).min() > 2.9


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (np.nan, "no range is valid"),
        (0, "no range is valid"),
        (np.inf, "may have stopped"),
        (0.2, "only the robot itself"),
    ],
)
def test_a_scan_that_shows_nothing_stops_the_robot_until_the_next(value, reason):
    bench = Bench()
    bench.see(np.full(360, 2.0))
    bench.see(np.full(360, value))
    assert bench.result.states == [State.SCAN_LOST]
    assert "a/scan" in bench.result.reasons[0]
    assert reason in bench.result.reasons[0]
    bench.see(np.full(360, 2.0))
    assert bench.result.states == [State.IDLE]


def test_a_lone_point_counts_from_its_second_scan():
    bench, empty = Bench(), np.full(360, np.inf)
    bench.see(empty)
    for beam in (10, 200, 100):
        assert len(bench.see(np.where(np.arange(360) == beam, 1.0, empty)).radius) == 0
    assert len(bench.see(np.where(np.arange(360) == 100, 1.0, empty)).radius) == 1


def test_beams_outside_the_field_of_view_are_ignored():
    pieces = Bench().see(np.full(360, 1.0), mount=Mount(fov=np.pi))
    assert -0.05 < pieces.ends.real.min() < 0.05


def test_a_thicket_still_gives_a_bounded_number_of_pieces_that_hold_what_is_near():
    ranges = np.random.default_rng(0).uniform(1, 4, 3600)
    pieces = Bench().see(ranges, step=STEP / 10)
    assert len(pieces.radius) <= 200
    points = (ranges * np.exp(1j * STEP / 10 * np.arange(3600)))[ranges < 1.75]
    assert pieces.distance(points[:, None]).min(axis=1).max() < 1e-5


def test_a_thicket_further_off_does_not_close_the_door_to_it():
    angles, jambs = STEP / 10 * np.arange(3600), [box(1, y, 1.1, y + 0.3) for y in (0.4, -0.7)]
    thicket = np.random.default_rng(0).uniform(2, 5, 3600)
    pieces = Bench().see(np.minimum(ranges_to(jambs, 0, angles), thicket), step=STEP / 10)
    assert len(pieces.radius) <= 200
    assert pieces.distance(np.linspace(0, 1.2, 25)[:, None] + 0j).min() > 0.39


@pytest.mark.parametrize(
    ("sweep", "problem"),
    [
        (RangeScan(0, STEP, 0.1, 6, np.ones(0)), "it has 0 ranges"),
        (RangeScan(0, 1e-5, 0.1, 6, np.ones(20_001)), "from 2 to 20,000"),
        (RangeScan(0, 1.0, 0.1, 6, np.ones(360)), "not one turn or less"),
        (RangeScan(np.nan, STEP, 0.1, 6, np.ones(360)), "not one turn or less"),
        (RangeScan(0, 0.0, 0.1, 6, np.ones(360)), "not one turn or less"),
        (RangeScan(0, STEP, 0.1, 0, np.ones(360)), "not below its range_max"),
    ],
)
def test_a_malformed_scan_is_refused(sweep, problem):
    with pytest.raises(InputError, match=problem):
        from_ranges(sweep, Mount())
