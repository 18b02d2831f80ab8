"""Scans without the fleet's robots, over DDS."""

import math

import numpy as np
import pytest
from sensor_msgs.msg import LaserScan

from fleets import BRICK, box
from harness import BEST_EFFORT, twist
from scanning import SEEING, corners, ranges_to

ANGLES = np.linspace(-3.1, 3.1, 621)
CRATE = np.array(box(1.5, 1.2, 2, 1.7))
OTHER = [2.2, -0.5, 1]
CLEANING = SEEING | {"clean_scan_topic": "NAME/clean"}


def scan_from(place, shapes, mount):
    x, y, yaw = place
    side = -1 if mount.get("upside_down") else 1
    origin = complex(x, y) + mount["x"] * np.exp(1j * yaw)
    return ranges_to(shapes, origin, yaw + mount["yaw"] + side * ANGLES).astype(np.float32)


def laser(ranges):
    message = LaserScan(angle_min=-3.1, angle_max=3.1, angle_increment=0.01, range_max=9.0)
    message.header.frame_id = "laser"
    message.ranges.extend(ranges.tolist())
    message.intensities.extend(np.arange(len(ranges), dtype=float).tolist())
    return message


@pytest.mark.parametrize("mount", [{}, {"upside_down": True}])
def test_only_the_beams_on_another_robot_change_even_in_a_late_scan_of_a_turning_one(lab, mount):
    mount = mount | {"x": 0.3, "yaw": 0.5}
    lab.fleet([CLEANING | {"scan_mount": mount, "latency": 0.25}, BRICK], rate=20)
    base = lab.base("a")
    lab.base("b", OTHER)
    places = []
    sent = {}

    def scan(_):
        places.append(base.place)
        place = places[max(len(places) - 5, 0)]  # as of 0.25 s before this tick's pose
        raw = scan_from(place, [CRATE, corners(BRICK, OTHER)], mount)
        sent[round(lab.now() - 0.25, 3)] = raw, raw < scan_from(place, [CRATE], mount)
        lab.feed("a/scan", laser(raw), BEST_EFFORT, age=0.25)

    lab.each_tick.append(scan)
    lab.listen("a/cmd_vel")
    cleaned = lab.listen("a/clean", LaserScan)
    lab.start("safety_filter")
    lab.feed("a/cmd_vel_nominal", twist(turn=1.5))
    lab.sends("a/cmd_vel", 0, 0, 1.5)
    cleaned.clear()
    lab.until(lambda: len(cleaned) >= 20)
    for message in cleaned:
        raw, on_robot = sent[
            round(message.header.stamp.sec + message.header.stamp.nanosec / 1e9, 3)
        ]
        assert on_robot.sum() > 20
        assert np.array_equal(message.ranges, np.where(on_robot, np.nan, raw), equal_nan=True)
        assert (message.header.frame_id, message.intensities[-1]) == ("laser", 620)


def test_a_robot_without_a_pose_passes_on_every_scan_as_it_came(lab):
    mount = {"x": 0.0, "yaw": 0.0}
    lab.fleet([CLEANING | {"scan_mount": mount}, BRICK], rate=20)
    lab.base("b", OTHER)
    raw = scan_from([0, 0, 0], [corners(BRICK, OTHER)], mount)
    lab.feed("a/scan", laser(raw), BEST_EFFORT)
    cleaned = lab.listen("a/clean", LaserScan)
    lab.start("safety_filter")
    lab.until(lambda: cleaned)
    lab.spin(3)  # until the node rests, and skips steps
    cleaned.clear()
    lab.until(lambda: len(cleaned) >= 20)
    stamps = [each.header.stamp.sec + each.header.stamp.nanosec / 1e9 for each in cleaned]
    assert math.isclose(np.median(np.diff(stamps)), 0.05, abs_tol=1e-6)
    assert all(np.array_equal(each.ranges, raw) for each in cleaned)
