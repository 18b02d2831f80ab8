"""Beams without a range: what must count as a fault, and what must not."""

import numpy as np
import pytest
from shapely.geometry import Polygon

from ellipse_cbf import State
from ellipse_cbf.estimation.scans.beams import RangeScan, from_ranges
from ellipse_cbf.filter import hand_scan
from ellipse_cbf.fleet.model import Mount
from ellipse_cbf.tick.result import scanned_by
from fleets import LIMITS, STAND, Loop, box
from scanning import SEEING, corners, ranges_to

ROOM = box(-3, -3, 3, 3)
ANGLES = np.radians(np.arange(-180, 180))
REAR = np.abs(ANGLES) > 2.3
FURTHEST = 8.0
SLOW = SEEING | {"evasion": "slow"}
AHEAD = [0.5, 0, 0]
# The reader makes inf of the first two, and NaN of the others. So most tests take one of each.
ALL_NO_RETURNS = [np.inf, FURTHEST + 1, np.nan, 0.0]
NO_RETURNS = [FURTHEST + 1, 0.0]


class Rig(Loop):
    """One robot at 10 Hz. `spoil` does to the true ranges what its driver would."""

    def __init__(self, things, robot=SLOW, no_return=np.inf, angles=ANGLES, **settings):
        super().__init__([robot], rate=10, **settings)
        self.things = things
        self.no_return = no_return
        self.angles = angles
        self.spoil = lambda ranges: ranges

    def drive(self, seconds, twist):
        mount = (self.fleet.robots[0].scan_mount or [Mount()])[0]
        for _ in range(round(10 * seconds)):
            x, y, yaw = self.plant.sensed()[0]
            origin = complex(x, y) + mount.x * np.exp(1j * yaw)
            ranges = ranges_to(self.things, origin, self.angles + yaw)
            ranges = self.spoil(np.where(ranges < FURTHEST, ranges, self.no_return))
            step = self.angles[1] - self.angles[0]
            scan = RangeScan(self.angles[0], step, 0.05, FURTHEST, ranges)
            hand_scan(self.filter, 0, 0, from_ranges(scan, mount), None)
            self.run(0.1, [twist])
        return self

    def gap_to(self, thing):
        return self.gaps_to(Polygon(thing)).min()

    @property
    def x(self):
        return self.plant.poses[0, 0]

    @property
    def remembers(self):
        return scanned_by(self.result, 0)[1].any()


def blank(value, sector=REAR):
    return lambda ranges: np.where(sector, value, ranges)


def person_at(x, y):
    return box(x - 0.15, y - 0.2, x + 0.15, y + 0.2)


@pytest.mark.parametrize("value", ALL_NO_RETURNS)
def test_a_lidar_whose_motor_stops_stops_the_robot_until_it_turns_again(value):
    rig = Rig([ROOM], no_return=value).drive(0.5, AHEAD)
    rig.spoil = blank(value, True)
    rig.drive(8, AHEAD)
    assert rig.x < 0.4
    assert "the walls that were in view have all gone" in rig.result.reasons[0]
    rig.spoil = blank(value, False)
    assert rig.drive(1, AHEAD).result.states == [State.PASSED]


@pytest.mark.parametrize("value", ALL_NO_RETURNS)
def test_the_map_shows_up_one_that_never_started(value):
    rig = Rig([], no_return=value, bounds=ROOM).drive(1, AHEAD)
    assert rig.x == 0
    assert "it shows none of the walls round the robot" in rig.result.reasons[0]


def test_a_few_stray_ranges_do_not_make_it_alive():
    rig = Rig([ROOM]).drive(0.5, AHEAD)
    rig.spoil = blank(np.inf, np.abs(ANGLES - 1) > 0.05)
    assert rig.drive(1, AHEAD).result.states == [State.SCAN_LOST]


def test_nor_does_clearing_its_scans():
    rig = Rig([ROOM]).drive(0.5, AHEAD)
    rig.spoil = blank(np.inf, True)
    rig.drive(0.5, AHEAD).filter.clear_scans("a")
    assert "may have stopped" in rig.drive(0.5, AHEAD).result.reasons[0]


def test_a_box_that_was_all_that_it_saw_is_still_there():
    crate = box(4, -0.2, 4.4, 0.2)
    rig = Rig([crate]).drive(0.5, AHEAD)
    rig.spoil = blank(np.inf, True)
    assert 0.045 < rig.drive(10, AHEAD).gap_to(crate) < 0.1
    assert rig.result.reasons[0].endswith("saw earlier; if that has gone, call clear_scans")


@pytest.mark.parametrize("too_near", NO_RETURNS)
@pytest.mark.parametrize(
    "post",
    [box(1, -0.02, 1.04, 0.02), box(1, -0.5, 1.04, 0.5), corners({"radius": 0.03}, [1, 0, 0])],
)
def test_what_vanishes_close_to_the_lidar_is_still_there(too_near, post):
    rig = Rig([ROOM, post], SLOW | {"scan_mount": {"x": 0.5, "fov": 3}})
    rig.spoil = lambda ranges: np.where(ranges < 0.15, too_near, ranges)
    assert 0.045 < rig.drive(8, [0.1, 0, 0]).gap_to(post) < 0.1


@pytest.mark.parametrize("sees_through", [False, True])
def test_a_range_from_behind_a_near_thing_counts_only_if_that_has_cast_a_shadow(sees_through):
    post = box(1, -0.05, 1.1, 0.05)
    rig = Rig([ROOM, post], SLOW | {"scan_mount": {"x": 0.5, "fov": 3, "range_min": 0.2}})
    rig.spoil = lambda ranges: np.where(ranges < 0.2, 2.2 if sees_through else np.inf, ranges)
    assert 0.045 < rig.drive(3, [0.2, 0, 0]).gap_to(post) < 0.1
    rig.things = [ROOM]
    assert (rig.drive(1, AHEAD).x < 0.5) == sees_through


def test_range_min_covers_a_lidar_that_sees_only_from_far_off():
    post = box(1.5, -0.05, 1.6, 0.05)
    rig = Rig([ROOM, post], SLOW | {"scan_mount": {"x": 0.5, "fov": 3, "range_min": 0.6}})
    rig.spoil = lambda ranges: np.where(ranges < 0.55, np.inf, ranges)
    assert 0.045 < rig.drive(7, [0.2, 0, 0]).gap_to(post) < 0.1


@pytest.mark.parametrize("value", NO_RETURNS)
@pytest.mark.parametrize("walls", [[ROOM], []])
@pytest.mark.parametrize("turn_rate", [0.3, 1.5])
def test_a_post_that_passes_into_a_blanked_sector_is_still_there(value, walls, turn_rate):
    post = box(-0.05, 1, 0.05, 1.1)
    rig = Rig([*walls, post, box(2, -2, 2.5, -1)])
    rig.spoil = blank(value)
    rig.drive(1.57 / turn_rate, [0, 0, -turn_rate]).drive(3, [-0.3, 0, 0])
    assert 0.045 < rig.gap_to(post) < 0.1
    assert ("count as blind" in rig.result.warnings.get(0, "")) == (value > FURTHEST)


@pytest.mark.parametrize(
    ("width", "edge", "room"), [(0.05, 2.9, {}), (1.4, 2.3, {}), (0.7, 2.6, {"bounds": ROOM})]
)
def test_a_sector_that_goes_blank_takes_nothing_away(width, edge, room):
    """It swallows two things at once, a whole wall, or one thing with a mapped wall behind it."""
    crate = box(-1.1, -width, -1, width)
    rig = Rig([ROOM, crate], **room).drive(0.5, STAND)
    rig.spoil = blank(np.inf, np.abs(ANGLES) > edge)
    assert 0.045 < rig.drive(1, STAND).drive(3, [-0.3, 0, 0]).gap_to(crate) < 0.1


@pytest.mark.parametrize("upside_down", [False, True])
def test_blind_sectors_are_given_in_the_lidars_own_frame(upside_down):
    mount = Mount(upside_down=upside_down, blind=((0.5, 1.0), (3.0, 3.5)))
    beams = from_ranges(RangeScan(ANGLES[0], np.radians(1), 0.1, 6, np.ones(360)), mount)
    left_out = np.angle(beams.axis * np.exp(1j * beams.bearings[np.isnan(beams.ranges)]))
    left_out = np.sort((-left_out if upside_down else left_out) % (2 * np.pi))
    assert np.degrees(left_out) == pytest.approx([*range(29, 58), *range(172, 201)])


def test_a_seam_is_no_blind_sector():
    rig = Rig([ROOM], angles=np.radians(np.linspace(-179, 180, 1147)))
    for y in np.arange(-1, 3, 0.1):
        rig.things = [ROOM, person_at(-1, y)]
        rig.drive(0.1, STAND)
    assert not rig.remembers


@pytest.mark.parametrize("seed", range(2))
def test_sunlight_costs_no_speed(seed):
    rng = np.random.default_rng(seed)

    def dazzle(ranges):
        for first in rng.integers(356, size=4):
            ranges[first : first + rng.integers(2, 5)] *= rng.uniform(0.15, 0.9)
        return ranges

    rig = Rig([box(-2, -1.5, 12, 1.5)]).drive(0.1, STAND)
    rig.spoil = dazzle
    assert rig.drive(10, [1, 0, 0]).x > 0.98 * 9.65


@pytest.mark.parametrize("value", NO_RETURNS)
@pytest.mark.parametrize("mapped", [False, True])
def test_a_large_empty_hall_is_no_fault(value, mapped):
    hall = box(-6, -30, 60, 30)
    rig = Rig([hall], no_return=value, **{"bounds": hall} if mapped else {})
    assert rig.drive(6, [1, 0, 0]).seen() == {State.LIMITED, State.PASSED}
    assert not rig.result.warnings


@pytest.mark.parametrize("value", NO_RETURNS)
def test_nor_is_starting_in_the_middle_of_one_that_is_on_the_map(value):
    rig = Rig([], no_return=value, bounds=box(-30, -30, 30, 30))
    assert rig.drive(2, AHEAD).x > 0.8


@pytest.mark.parametrize("value", NO_RETURNS)
@pytest.mark.parametrize("seconds", [0, 1])
def test_nor_is_a_door_that_opens_onto_it(value, seconds):
    jambs = [box(1, 0.6, 1.1, 3), box(1, -3, 1.1, -0.6)]
    rig = Rig([*jambs, box(1, -0.6, 1.05, 0.6)], no_return=value).drive(2, AHEAD)
    for edge in np.linspace(-0.6, 0.6, 10 * seconds):
        rig.things = [*jambs, box(1, edge, 1.05, 0.6)]
        rig.drive(0.1, AHEAD)
    rig.things = jambs
    assert rig.drive(4, AHEAD).x > 1.8
    assert State.SCAN_LOST not in rig.seen()


@pytest.mark.parametrize("value", NO_RETURNS)
@pytest.mark.parametrize("way", [1, 1j, 1 - 1j])
@pytest.mark.parametrize("waits", [0.2, 3])
def test_nor_is_someone_who_walks_away_across_it(value, way, waits):
    rig = Rig([person_at(1.3, 0)], no_return=value).drive(waits, AHEAD)
    for place in 1.3 + way / abs(way) * np.arange(0, 9, 0.15):
        rig.things = [person_at(place.real, place.imag)]
        rig.drive(0.1, AHEAD)
    assert rig.x > 2.5
    assert State.SCAN_LOST not in rig.seen()


@pytest.mark.parametrize("turn_rate", [-1, -0.5, 0.5, 1])
def test_nor_does_a_robot_that_turns_meanwhile_keep_their_trail(turn_rate):
    rig = Rig([ROOM]).drive(0.1, STAND)
    for scale in np.linspace(1, 4, 40):  # so every direction has had a range, and has none now
        rig.things = [np.multiply(ROOM, scale), box(-5, -1, -4, 1)]
        rig.drive(0.1, STAND)
    for y in np.arange(-4, 6, 0.12):
        rig.things[0] = person_at(1.2, y)
        rig.drive(0.1, [0, 0, turn_rate])
    assert not rig.remembers


@pytest.mark.parametrize("walls", [[], [box(-9, -2.1, 9, -2)]])
def test_nor_is_a_wall_of_the_map_that_has_been_taken_down(walls):
    rig = Rig(walls, obstacles=[{"polygon": box(-9, 1, 9, 1.1)}])
    assert rig.drive(3, AHEAD).seen() == {State.LIMITED, State.PASSED}


DOCK = {"polygon": box(-1, -1, 1, 1), "max_speed": 0.3, "scans": False}


@pytest.mark.parametrize("off", ["silent", "inf"])
def test_a_robot_leaves_a_dock_with_its_lidar_off_and_needs_it_outside(off):
    rig = Rig([], zones=[DOCK], bounds=ROOM)
    if off == "silent":
        rig.run(6, [AHEAD])
    else:
        rig.drive(6, AHEAD)
    assert 1 < rig.x < 1.15
    assert rig.result.states == [State.SCAN_LOST]
    rig.things = [ROOM]
    assert rig.drive(1, AHEAD).result.states == [State.PASSED]


@pytest.mark.parametrize("evasion", ["slow", "steer"])
def test_a_ramp_in_such_a_zone_is_driven_straight_up(evasion):
    zone = DOCK | {"polygon": box(1.2, -1, 3, 1)}
    rig = Rig(
        [box(-2, -3, 9, 3), box(2, -0.5, 2.05, 0.5)], SEEING | {"evasion": evasion}, zones=[zone]
    )
    while rig.x < 2.5 and len(rig.poses) < 150:
        rig.drive(0.1, AHEAD)
    rig.things.pop()
    assert rig.drive(4, AHEAD).x > 3.5
    assert abs(rig.plant.poses[0, 1]) < 0.05
    assert State.SCAN_LOST not in rig.seen()


def test_a_lidar_that_stays_off_after_the_dock_stops_its_robot_even_in_a_hall():
    rig = Rig([], zones=[DOCK]).drive(6, AHEAD)
    assert 1 < rig.x < 1.15
    assert "no range since a zone without scans" in rig.result.reasons[0]


def test_one_that_has_stopped_in_a_hall_is_found_out_at_the_next_mapped_walls():
    walls = [{"polygon": box(5, side, 15, 1.1 * side)} for side in (-1, 1)]
    rig = Rig([person_at(-1, 0)], obstacles=walls).drive(0.3, STAND)
    rig.things = []
    assert 3 < rig.drive(9, [1, 0, 0]).x < 7
    assert "none of the walls round the robot" in rig.result.reasons[0]


@pytest.mark.parametrize("value", NO_RETURNS)
@pytest.mark.parametrize(
    "things", [[box(-3.1, -30, -3, 30)], [box(x, 2, x + 0.05, 2.05) for x in range(4)]]
)
def test_things_that_fade_before_the_stated_range_are_no_dead_lidar(things, value):
    """Nor is a mast of the robot that is all that is left to see."""
    rig = Rig(things, no_return=value)
    mast = np.abs(ANGLES - 3) < 0.03
    rig.spoil = lambda ranges: np.where(mast, 0.2, np.where(ranges > 4, value, ranges))
    assert rig.drive(8, [1, 0, 0]).seen() == {State.LIMITED, State.PASSED}


@pytest.mark.parametrize("value", NO_RETURNS)
@pytest.mark.parametrize("leaves", ["at once", "sliding", "walking"])
def test_what_a_small_robot_has_waited_for_close_up_can_go(leaves, value):
    small = {"radius": 0.12, "scan_topic": "s", "start": STAND, "evasion": "slow"} | LIMITS
    jambs = [box(1, 0.4, 1.1, 3), box(1, -3, 1.1, -0.4)]
    door = np.array(box(1, -0.4, 1.05, 0.4))
    rig = Rig([*jambs, door], small, no_return=value).drive(3, AHEAD)
    step = {"at once": [0, 20], "sliding": [0, 0.08], "walking": [0.1, 0]}[leaves]
    for count in range(1, 50):
        rig.things = [*jambs, door + count * np.array(step)]
        rig.drive(0.1, AHEAD)
    assert rig.x > 1.5


def test_a_stray_range_does_not_show_that_a_lone_box_has_gone():
    crate = box(3, -0.2, 3.4, 0.2)
    rig = Rig([crate]).drive(0.5, AHEAD)
    rig.spoil = lambda ranges: np.where(np.arange(360) == 20, 3.0, np.inf)
    assert 0.045 < rig.drive(7, AHEAD).gap_to(crate) < 0.1


def test_the_one_sector_that_has_never_had_a_range_is_not_seen_floor():
    rig = Rig([box(-20, -1, 3, 1)])
    rig.drive(0.3, STAND)
    scanned = rig.result._trace.outcome.estimate.world.scanned
    assert scanned.partial.tolist() == [True]
    assert scanned.looked_at(0, np.array([-1, 1 + 0j])).tolist() == [False, True]


@pytest.mark.parametrize("value", NO_RETURNS)
@pytest.mark.parametrize("way", [1, 0.6 + 0.2j, 0.5 - 0.8j])
def test_legs_that_the_robot_was_driving_toward_leave_nothing_behind(way, value):
    """The points of their edges drift into directions that have never had a range."""
    rig = Rig([], no_return=value)
    for step in range(-12, 50):
        place = 1.7 + 0.1 * way * max(step, 0)
        poses = [[place.real, place.imag + side, 0] for side in (-0.1, 0.1)]
        rig.things = [corners({"radius": 0.06}, pose) for pose in poses]
        rig.drive(0.1, AHEAD)
    assert rig.x > 2.2


def test_a_narrow_field_of_view_is_no_dead_lidar():
    rig = Rig([ROOM], SLOW | {"scan_mount": {"fov": 0.2}}, bounds=ROOM)
    assert rig.drive(1, AHEAD).seen() == {State.LIMITED, State.PASSED}
