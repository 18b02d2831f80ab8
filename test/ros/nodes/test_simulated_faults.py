"""The simulator node publishes the faults of `scan_faults`."""

from sensor_msgs.msg import LaserScan

from ellipse_cbf.ros.middleware.mailbox import Mailbox, lossy
from fleets import box
from scanning import SEEING

ROOM = {"bounds": box(-3, -3, 4, 3), "rate": 20}


def test_a_motor_that_stops_is_published_and_stops_the_robot(lab):
    faults = {"stops_at": 1.5, "no_return": "beyond", "range_max": 6}
    lab.fleet([SEEING | {"scan_mount": {"range_min": 0.15}, "scan_faults": faults}], **ROOM)
    scans = Mailbox(lab.node, LaserScan, "a/scan", lossy(1000), raw=False)
    lab.start("safety_filter")
    lab.start("simulator")
    lab.clock.hurried = True
    lab.says("a", "the lidar may have stopped")
    first, *_, last = scans.drain()
    assert first.header.frame_id == "base_link"
    assert max(first.ranges) < 5.1
    assert set(last.ranges) == {7}


def test_two_scanners_share_a_topic_and_are_placed_by_tf(lab):
    robot = SEEING | {
        "goal": [3, 0],
        "evasion": "slow",
        "scan_mount": {"x": -0.35, "yaw": 3.14, "upside_down": True, "fov": 3.5},
        "scan_faults": {"second_scanner": [0.45, 0, 0.3]},
    }
    lab.fleet([robot], hidden_obstacles=[{"center": [1.5, 0.2], "radius": 0.1}], **ROOM)
    truth = lab.truth()
    lab.start("simulator")
    lab.start("safety_filter")
    lab.clock.hurried = True
    lab.until(lambda: truth and truth[-1].poses[0].position.x > 0.7)
    lab.says("a", "blocked")
    assert 0.8 < max(each.poses[0].position.x for each in truth) < 1.4 - 0.5 - 0.04
