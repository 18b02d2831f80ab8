"""Laser scans over DDS."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import Marker, MarkerArray

from ellipse_cbf.ros.inputs.scan import read_scan
from fleets import box
from harness import BEST_EFFORT, LATCHED, twist
from scanning import SEEING, ranges_to

ANGLES = np.linspace(1.5, -1.5, 301)


def laser(ranges, frame="laser"):
    message = LaserScan(angle_min=1.5, angle_max=-1.5, angle_increment=-0.01, range_max=6.0)
    message.header.frame_id = frame
    message.range_min = 0.05
    message.ranges.extend(np.broadcast_to(ranges, 301).tolist())
    return message


@pytest.mark.parametrize("frame", ["", "a", "/lid", "laser"])
def test_the_bytes_are_read_as_rclpy_wrote_them(frame):
    message = laser(np.arange(301.0), frame)
    message.header.stamp.sec = 7
    stamp, name, sweep = read_scan(serialize_message(message))
    assert (stamp, name, sweep.angle_min, sweep.range_max) == (7, frame.lstrip("/"), 1.5, 6)
    assert (sweep.angle_increment, sweep.range_min) == pytest.approx((-0.01, 0.05))
    assert sweep.ranges.tolist() == list(range(301))


def test_a_lidar_that_tf_mounts_upside_down_and_all_that_can_go_wrong_with_it(lab):
    tf = pytest.importorskip("tf2_msgs.msg", reason="needs `make interfaces`").TFMessage
    lab.fleet([SEEING | {"evasion": "slow"}], rate=20)
    lab.base("a", (1, 2, math.pi / 2))
    lab.listen("a/cmd_vel")
    arrays = lab.listen("safety_filter/markers", MarkerArray)
    node = lab.start("safety_filter", marker_rate=10)
    lab.says("a", "no scan has come from a/scan")
    crate = laser(ranges_to([box(1, 0.4, 1.5, 0.8)], 0.4, -ANGLES))
    lab.feed("a/scan", crate, BEST_EFFORT)
    lab.says("a", "a/tf gives no mount of 'laser' on base_link")

    link = TransformStamped(child_frame_id="laser")
    link.header.frame_id = "base_link"
    link.transform.translation.x = 0.4
    for (x, w), words in (((0.26, 0.966), "tilted by 30 degrees"), ((1.0, 0.0), "is zero")):
        link.transform.rotation.x, link.transform.rotation.w = x, w
        lab.publisher("a/tf_static", tf, LATCHED).publish(tf(transforms=[link]))
        lab.says("a", words)

    def shown():
        return [
            m for a in arrays for m in a.markers if m.ns == "scanned" and m.action == Marker.ADD
        ]

    lab.until(shown)
    places = np.array([[point.x, point.y] for point in shown()[-1].points])
    assert [*places.min(axis=0), places[:, 0].max()] == pytest.approx([0.2, 3, 0.6], abs=0.04)

    lab.feed("a/cmd_vel_nominal", twist(-0.1))
    lab.sends("a/cmd_vel", -0.1, 0, 0)
    for scan, age, words in (
        (laser(math.nan), 0, "the scan of a/scan is of no use: no range is valid"),
        (crate, 3, "synchronise the clocks"),
    ):
        lab.feed("a/scan", scan, age=age)
        lab.says("a", words)
        lab.sends("a/cmd_vel", 0, 0, 0)
    lab.feed("a/scan", laser(math.inf))
    lab.sends("a/cmd_vel", -0.1, 0, 0)
    del lab.feeds["a/scan"]
    lab.says("a", "the last scan from a/scan is over 0.5 s old")
    lab.sends("a/cmd_vel", 0, 0, 0)
    assert "is over 0.5 s old" in node.log


def test_a_simulated_robot_goes_round_what_only_its_lidar_finds(lab):
    mount = {"x": 0.4, "upside_down": True, "fov": 4.5}
    robot = SEEING | {"goal": [3.5, 0], "scan_mount": mount, "latency": 0.2}
    lab.fleet([robot], rate=20, hidden_obstacles=[{"center": [1.7, -0.3], "radius": 0.2}])
    truth = lab.truth()
    lab.start("simulator")
    lab.start("safety_filter")
    lab.clock.hurried = True
    lab.until(lambda: truth and truth[-1].poses[0].position.x > 2.3)
    places = np.array([complex(t.poses[0].position.x, t.poses[0].position.y) for t in truth])
    assert np.abs(places - (1.7 - 0.3j)).min() > 0.2 + 0.3 + 0.05
