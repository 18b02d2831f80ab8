"""What `check --live` finds out about a lidar."""

import math

import numpy as np
import pytest
import yaml
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import LaserScan

from broadcaster import link, tf_message
from clocks import set_time
from ellipse_cbf import load_fleet
from ellipse_cbf.estimation.scans.beams import RangeScan
from ellipse_cbf.fleet.model import Mount
from ellipse_cbf.ros.inspection.blind_sectors import bounds_of, silent_sectors
from ellipse_cbf.ros.inspection.lidar_survey import LidarSurvey
from ellipse_cbf.ros.inspection.mount_lines import mount_lines
from ellipse_cbf.ros.inspection.near_limit import NearLimit
from fleets import box, fleet_of
from harness import LATCHED, grid, pose, twist
from lidar_site import ROBOT, disc, laser_scan
from scanning import ranges_to

ANGLES = np.radians(np.arange(-180, 180))
SQUARE = box(-1, -1.5, 3, 1.5)
REAR = 2.5, 3.8  # 1.5 m of the square's wall, which a door could fill


def ranges(things, blanked=None, value=np.inf, sees_from=0.0):
    found = ranges_to(things, 0j, ANGLES)
    found += np.random.default_rng(len(things)).normal(0, 0.003, len(found))
    found[found < sees_from] = np.inf
    if blanked:
        found[(ANGLES - blanked[0]) % math.tau < blanked[1] - blanked[0]] = value
    return found


def hand(distance):
    return box(distance, -0.05, distance + 0.02, 0.05)


def surveyed(scans):
    """The sectors that are probably blind, those in doubt, and the range_min that is found."""
    survey = LidarSurvey()
    limit = NearLimit()
    for count, scan in enumerate(scans):
        limit.add(survey.add(RangeScan(ANGLES[0], math.radians(1), 0.05, 8.0, scan)), count / 10)
    sectors = silent_sectors(survey, None)
    blind = [bounds_of(sector.directions) for sector in sectors if sector.evidence]
    return blind, len(sectors) - len(blind), limit.found(np.nanmin(survey.lowest))


def walk_round(blanked):
    places = 0.6 * np.exp(1j * np.linspace(0, math.tau, 30))
    return [ranges([SQUARE, disc(at.real, at.imag, 0.15)], blanked) for at in places]


@pytest.mark.parametrize(
    ("scans", "sector"),
    [
        pytest.param([ranges([SQUARE], REAR, 9.0)], REAR, id="range_max + 1"),
        pytest.param([ranges([SQUARE], (1.5, 1.7), np.nan)], (1.5, 1.7), id="behind a post"),
        pytest.param([ranges([box(-2, -3, 2, 3)], REAR)], REAR, id="wider than a door"),
        pytest.param(walk_round(REAR), REAR, id="somebody walks round"),
    ],
)
def test_a_sector_is_called_blind_on_evidence(scans, sector):
    blind, doubted, _ = surveyed(scans)
    assert blind == [pytest.approx(sector, abs=0.025)]
    assert doubted == 0


CORRIDOR = [box(-20, 0.8, 20, 0.9), box(-20, -0.9, 20, -0.8)]
DEAD_END = [box(-3, 1.5, 1, 1.6), box(-3, -1.6, 1, -1.5), box(-3.1, -1.6, -3, 1.6)]
PERSON_IN_A_HALL = [ranges([disc(1, y, 0.2)]) for y in (0, 0.3)]


@pytest.mark.parametrize(
    "scans",
    [
        pytest.param([ranges([SQUARE], (2.7, 3.6))], id="a doorway"),
        pytest.param([ranges(CORRIDOR)], id="a long corridor"),
        pytest.param([ranges(DEAD_END)], id="the mouth of an aisle"),
        pytest.param([ranges([box(1, 0.2, 2, 1.2), box(1, -1.2, 2, -0.2)])], id="two crates"),
        pytest.param(np.nan_to_num(PERSON_IN_A_HALL, posinf=9), id="range_max + 1 for no return"),
    ],
)
def test_open_floor_is_not_called_blind(scans):
    blind, doubted, _ = surveyed(scans)
    assert blind == []
    assert doubted


@pytest.mark.parametrize("thing", [hand, lambda distance: box(distance, -1, 1, 1)])
@pytest.mark.parametrize("step", [0.003, 0.02])
def test_range_min_is_where_a_thing_that_comes_near_vanishes(thing, step):
    distances = np.arange(0.305, 0.05, -step)
    found = surveyed([ranges([SQUARE, thing(d)], sees_from=0.15) for d in distances])[2]
    assert 0.15 <= found <= 0.17


def dark_spots():
    rng = np.random.default_rng(0)
    for distance in np.maximum(np.arange(0.5, -0.3, -0.02), 0.25):
        scan = ranges([box(distance, -1, 1, 1)])
        yield np.where(rng.random(len(scan)) < 0.4, np.inf, scan)


COMING = np.arange(0.6, 0.29, -0.02)
STEPS_ASIDE = [(x, 0) for x in COMING] + [(0.3, y) for y in np.arange(0, 0.8, 0.04)]


@pytest.mark.parametrize(
    "scans",
    [
        pytest.param([ranges([box(-0.25, -1, 2, 1)], REAR)] * 8, id="a wall by a blind sector"),
        pytest.param([ranges([SQUARE, hand(d)]) for d in [*COMING, *COMING[::-1]]], id="too shy"),
        pytest.param([ranges([disc(*at, 0.06)]) for at in STEPS_ASIDE], id="a leg steps aside"),
        pytest.param(list(dark_spots()), id="a dark wall"),
        pytest.param([ranges([SQUARE, hand(d)]) for d in COMING] + [ranges([])] * 5, id="it dies"),
    ],
)
def test_the_nearest_thing_is_no_range_min(scans):
    assert surveyed(scans)[2] is None


def test_the_lines_to_paste_read_back_as_the_same_mounts():
    mounts = [
        Mount(range_min=0.15),
        Mount(placed=False),
        Mount(placed=False, blind=((2.5, 3.8), (-1, -0.5))),
        Mount(x=-0.123456789, y=1e-5, yaw=3.14, upside_down=True, fov=3.5),
    ]
    pasted = yaml.safe_load(mount_lines({"a": mounts}))["robots"]["a"]
    fleet = fleet_of([ROBOT | {"scan_topic": ["p", "q", "r", "s"]} | pasted])
    assert list(fleet.robots[0].scan_mount) == mounts


@pytest.mark.wall_clock("the check listens and measures by it")
def test_the_check_prints_mounts_to_paste_and_tells_of_each_scanner(lab):
    tf = tf_message()
    robot = ROBOT | {"radius": 0.04, "scan_timeout": 2}
    robots = {
        "a": robot | {"scan_mount": {"x": 0.01, "upside_down": True, "blind": [[-0.9, -0.8]]}},
        "b": robot,
        "c": robot,
        "d": robot,
        "e": robot,
    }
    lab.fleet(robots, map_topic="map", wall_margin=0.05)
    cells = np.full((120, 140), -1)
    cells[29:91, 39:121] = 100  # SQUARE
    cells[30:90, 40:120] = 0
    cells[52:68, 120] = 0  # a doorway ahead, into the unknown
    lab.publisher("map", OccupancyGrid, LATCHED).publish(grid(cells))
    links = [link("base_link", frame, (x, 0, 0), 0) for frame, x in (("front", 0.03), ("rear", 0))]
    lab.publisher("d/tf_static", tf, LATCHED).publish(tf(transforms=links))
    doorway = np.abs(ANGLES) < math.atan(0.4 / 3)
    with_doorway = np.where(doorway, np.inf, ranges([SQUARE], REAR))
    sticking_out = np.where(np.abs(ANGLES) < 0.05, 0.07, 3.0)
    ticks = iter(range(10**6))
    lab.clock.period = 0.1

    def send_scans(_):
        distance = 0.255 - 0.02 * (next(ticks) % 10)
        near = ranges([SQUARE, hand(distance)], (1.0, 2.0), 6.0, sees_from=0.15)
        for name, message in (
            ("a", laser_scan(near, ANGLES, "laser")),
            ("b", laser_scan(with_doorway, ANGLES)),
            ("c", laser_scan(ranges([]), ANGLES)),
            ("d", laser_scan(sticking_out[90:271], ANGLES[90:271], "rear")),
            ("d", laser_scan(ranges([SQUARE]), ANGLES, "front")),
            ("e", laser_scan(ranges([SQUARE]), ANGLES, range_min=0.14)),
        ):
            set_time(message.header.stamp, lab.now())
            lab.publisher(f"{name}/scan", LaserScan).publish(message)

    lab.each_tick.append(send_scans)
    for name in robots:
        lab.feed(f"{name}/pose", pose(0))
        lab.feed(f"{name}/cmd_vel_nominal", twist())
        lab.listen(f"{name}/cmd_vel")
    options = ["--live", "--namespace", lab.namespace, "--listen", "2"]
    process = lab.fork("ellipse_cbf", "check", lab.path, *options)
    assert lab.exit_status(process) == 1
    out = process.log
    for text in (
        "a/scan sees only from 0.16 m, not from 0.05 m",
        "b/scan is probably blind from 2.5 to 3.8 rad: the map has a wall there",
        "b/scan was silent from -0.14 to 0.13 rad, which may be a doorway",
        "b/scan: its range_min of 0.05 m is not confirmed",
        "problem: c/scan sends only silent beams",
        "d/scan has 2 scanners: front, rear",
        "d/scan in the frame front: 360 beams from (0.03, 0.00), which had ranges over 360 degrees",
        "d/scan in the frame rear: 181 beams from (0.00, 0.00), which had ranges over 181 degrees",
        "problem: d/scan in the frame rear shows something inside the margin, at (0.07, ",
        "e/scan cannot measure the first 0.10 m outside the outline",
    ):
        assert text in out
    assert "b/scan cannot measure" not in out

    pasted = yaml.safe_load(out.split("fleet file:\n")[1].split("\nproblem")[0])["robots"]
    assert list(pasted) == ["a", "b"]
    lab.fleet({name: robots[name] | keys for name, keys in pasted.items()})
    a, b = (robot.scan_mount[0] for robot in load_fleet(lab.path).robots)
    assert (a.placed, a.x, a.upside_down, a.range_min) == (True, 0.01, True, 0.16)
    assert a.blind == ((-0.9, -0.8), pytest.approx((1.0, 2.0), abs=0.02))
    assert (b.placed, b.range_min, b.blind) == (False, 0, (pytest.approx(REAR, abs=0.02),))
