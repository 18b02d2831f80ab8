"""The keys of lidars in the fleet file."""

import re

import pytest

from ellipse_cbf import FleetError
from ellipse_cbf.fleet.model import Mount
from ellipse_cbf.fleet.room import Room
from fleets import box, fleet_of

DISC = {"radius": 0.3}
WALKER = {"path": [[0, 5], [3, 5]]}
ONE = DISC | {"scan_topic": "NAME/scan"}
TWO = DISC | {"scan_topic": ["NAME/front", "NAME/rear"]}


def test_one_lidar_needs_no_list_and_defaults_give_each_robot_its_own():
    defaults = {"scan_topic": "NAME/scan", "scan_mount": {"x": 0.2}, "scan_timeout": 0.3}
    listed = DISC | {"scan_topic": ["NAME/scan"], "scan_mount": [{"x": 0.2}]}
    without = DISC | {"scan_topic": [], "scan_mount": []}
    a, b, c = fleet_of([DISC, listed, without], defaults=defaults).robots
    assert (a.scan_topic, b.scan_topic, c.scan_topic) == (("a/scan",), ("b/scan",), ())
    assert a.scan_mount == b.scan_mount == (Mount(x=0.2),)
    assert a.scan_timeout == 0.3


def test_mounts_follow_the_order_of_the_topics():
    rear = {"x": -0.2, "y": 0.1, "yaw": 3.14, "upside_down": True, "fov": 4.7}
    (robot,) = fleet_of([TWO | {"scan_mount": [{}, rear]}]).robots
    assert robot.scan_topic == ("a/front", "a/rear")
    assert robot.scan_mount == (Mount(), Mount(**rear))


def test_a_mount_may_come_from_tf_when_the_pose_does_not():
    (robot,) = fleet_of([ONE | {"tf_topic": "/tf", "base_frame": "foot"}]).robots
    assert (robot.tf_topic, robot.base_frame, robot.scan_mount) == ("/tf", "foot", ())


def test_hidden_obstacles_are_in_the_room_only_as_it_is():
    hidden = [{"polygon": box(1, 1, 2, 2)}, {"center": [-2, 0], "radius": 0.3}]
    fleet = fleet_of([ONE], hidden_obstacles=hidden)
    assert Room(fleet).empty
    assert fleet.as_it_is.obstacles == fleet_of([ONE], obstacles=hidden).obstacles


@pytest.mark.parametrize(
    ("robot", "settings", "message"),
    [
        (DISC | {"scan_topic": list("vwxyz")}, {}, "a list of up to 4, not a list of 5"),
        (DISC | {"scan_topic": "my scan"}, {}, "scan_topic: must be a topic name"),
        (DISC | {"scan_topic": ""}, {}, "scan_topic: must be a topic name"),
        (DISC | {"scan_topic": ["s", "/s"]}, {}, "s is already the scan_topic of a"),
        (DISC | {"scan_topic": "NAME/pose"}, {}, "a/pose is already the pose_topic of a"),
        (DISC, {"defaults": {"scan_topic": "scan"}}, "scan is already the scan_topic of a"),
        (TWO | {"scan_mount": {"x": 0.2}}, {}, "give one for each of the 2 scan topics"),
        (ONE | {"scan_mount": [0.2, 0, 0]}, {}, "scan_mount: must be a mapping"),
        (ONE | {"scan_mount": {"yaw": 180}}, {}, "yaw: must be a number from -7 to 7 rad"),
        (ONE | {"scan_mount": {"fov": 270}}, {}, "fov: must be a number from"),
        (ONE | {"scan_mount": {"upsidedown": True}}, {}, "did you mean upside_down?"),
        (ONE | {"scan_timeout": 0}, {}, "scan_timeout: must be a number from 0.01 to 5 s"),
        (ONE, {"method": "paper"}, "scan_topic needs method: robust"),
        (ONE, {"hidden_obstacles": [{"radius": 1}]}, "hidden_obstacles[0]: give polygon, or"),
        (ONE, {"hidden_walkers": WALKER}, "hidden_walkers: must be a list of mappings"),
        (ONE, {"hidden_walkers": [WALKER] * 51}, "more than the limit of 50 people"),
        (ONE, {"hidden_walkers": [{"speed": 1}]}, "hidden_walkers[0].path: missing"),
        (ONE, {"hidden_walkers": [WALKER | {"speed": 4}]}, "from 0.001 to 3 m/s"),
        (ONE, {"hidden_walkers": [WALKER | {"rest": -1}]}, "rest: must be a number from 0"),
        (ONE, {"movers": {"walkers": [WALKER | {"rest": 1}]}}, "rest: unknown key"),
        (ONE | {"localiser_error": 5}, {}, "localiser_error: must be a number from 0 to 0.5 m"),
    ],
)
def test_a_mistake_is_named(robot, settings, message):
    with pytest.raises(FleetError, match=re.escape(message)):
        fleet_of([robot, DISC], **settings)


@pytest.mark.parametrize(
    ("mount", "placed"),
    [({}, True), ({"range_min": 0.15}, False), ({"blind": [[2.5, 3.8]], "fov": 6}, True)],
)
def test_a_mount_that_says_only_what_a_lidar_cannot_see_leaves_its_place_to_tf(mount, placed):
    (robot,) = fleet_of([ONE | {"scan_mount": mount}]).robots
    assert robot.scan_mount[0].placed == placed


@pytest.mark.parametrize(
    ("blind", "problem"),
    [
        ([2.5, 3.8], "give each sector its own brackets"),
        ([[2.5, -2.5]], "must rise"),
        ([[-4, 4]], "less than a turn"),
        ([[140, 220]], "from -7 to 7 rad"),
        ([[0, 1]] * 33, "up to 32"),
    ],
)
def test_bad_blind_sectors_are_refused(blind, problem):
    with pytest.raises(FleetError, match=problem):
        fleet_of([ONE | {"scan_mount": {"blind": blind}}])


def test_a_zone_without_scans_needs_a_speed():
    zone = {"polygon": box(0, 0, 1, 1), "scans": False}
    with pytest.raises(FleetError, match=r"zones\[0\]\.max_speed: missing"):
        fleet_of([ONE], zones=[zone])
    assert not fleet_of([ONE], zones=[zone | {"max_speed": 0.1}]).zones[0].scans


@pytest.mark.parametrize(
    ("faults", "problem"),
    [
        ({"no_return": 0}, "no_return: must be one of inf, nan, zero, beyond"),
        ({"sunlight": 1.5}, "sunlight: must be a whole number"),
        ({"sees_from": 4, "range_max": 3.5}, "sees_from: must be below range_max"),
        ({"span": 359}, "from 0.1 to 6.2832 rad"),
        ({"stop_at": 3}, "did you mean stops_at"),
        ([{}, {}, {}], "one for each of the 2 scan topics"),
    ],
)
def test_bad_scan_faults_are_refused(faults, problem):
    with pytest.raises(FleetError, match=problem):
        fleet_of([TWO | {"scan_faults": faults}])
