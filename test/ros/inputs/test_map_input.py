"""The map from a topic, against the running node."""

import array

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from ellipse_cbf.ros.middleware import wire
from fleets import DIFF
from harness import LATCHED, grid, twist

ROBOT = DIFF | {"latency": 0.25}


def test_the_bytes_are_those_of_the_real_type():
    table = np.random.default_rng(0).integers(-1, 101, (3, 5))
    for length in range(1, 10):
        frame, cells, *rest = wire.read_grid(serialize_message(grid(table, "m" * length)))
        assert (frame, cells.tolist(), rest) == ("m" * length, table.tolist(), [0.05, (-3, -3, 0)])


def test_maps_come_change_and_are_refused(lab):
    base = lab.base("a", (-2, 0, 0))
    out = lab.publisher("map", OccupancyGrid, LATCHED)
    lab.fleet([ROBOT], map_topic="map", rate=20, steering=False)
    lab.feed("a/cmd_vel_nominal", twist(0.5))
    markers = lab.listen("safety_filter/markers", MarkerArray)
    lab.listen("a/cmd_vel")
    lab.start("safety_filter")
    lab.says("a", "waiting for a first map on map")
    assert base.place[0] == -2

    table = np.zeros((120, 400))
    table[:, 50:54] = 100  # from x = -0.5
    out.publish(grid(table))
    lab.says("a", "blocked by the map")
    assert 0.05 <= -0.5 - 0.4 - base.place[0] < 0.15
    walls = [marker for array in markers for marker in array.markers if marker.ns == "room"]
    assert any(abs(point.x + 0.5) < 1e-6 for point in walls[-1].points)

    out.publish(grid(0 * table))
    lab.sends("a/cmd_vel", 0.5, 0, 0)
    short = grid(table)
    short.data = array.array("b", [0])
    for bad, text in ((grid(table, "odom"), "in frame 'odom'"), (short, "400 x 120, but has 1")):
        out.publish(bad)
        lab.says("a", text)
        lab.sends("a/cmd_vel", 0, 0, 0)
    out.publish(grid(0 * table))
    lab.sends("a/cmd_vel", 0.5, 0, 0)

    lab.node.destroy_publisher(out)
    lab.fleet([ROBOT | {"max_speed": 0.3}], map_topic="map", rate=20)
    assert lab.call("safety_filter/reload_fleet", Trigger).success
    lab.says("a", "held to its own limits")
    lab.sends("a/cmd_vel", 0.3, 0, 0)


def test_a_mask_comes_beside_the_map_is_drawn_and_changes(lab):
    base = lab.base("a", (-2, 0, 0))
    table = np.zeros((120, 400))
    lab.publisher("map", OccupancyGrid, LATCHED).publish(grid(table))
    out = lab.publisher("mask", OccupancyGrid, LATCHED)
    lab.fleet([ROBOT], map_topic="map", keep_out_topic="mask", rate=20)
    lab.feed("a/cmd_vel_nominal", twist(0.5))
    markers = lab.listen("safety_filter/markers", MarkerArray)
    lab.listen("a/cmd_vel")
    lab.start("safety_filter")
    lab.says("a", "waiting for a first keep-out mask on mask")

    table[:, 40:54] = 100  # from x = -1
    out.publish(grid(table))
    lab.says("a", "blocked by a keep-out area")
    assert -1.05 < base.place[0] < -1
    edges = [marker for array in markers for marker in array.markers if marker.ns == "keep_out"]
    assert any(abs(point.x + 1) < 1e-6 for point in edges[-1].points)

    out.publish(grid(0 * table, "odom"))
    lab.says("a", "the mask on mask is refused: it is in frame 'odom'")
    out.publish(grid(0 * table))
    lab.sends("a/cmd_vel", 0.5, 0, 0)
