"""Many robots with lidars behind one filter node, each in a scene of its own.

A scene is a generator that yields once a tick. It gives its places from where its robot starts.
"""

import array
import math
import time
import traceback

import numpy as np
from geometry_msgs.msg import Twist
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import LaserScan
from shapely.geometry import LinearRing, Point
from std_srvs.srv import Trigger

from clocks import set_time
from fleets import LIMITS, box, write_map
from harness import twist
from scanning import ranges_to

RATE = 10
RADIUS = 0.2
MARGIN = 0.1
ROBOT = LIMITS | {
    "radius": RADIUS,
    "drive": "diff",
    "max_speed": 0.5,
    "latency": 0.1,
    "evasion": "slow",
    "scan_topic": "NAME/scan",
}
ROOM = box(-2.5, -1.5, 3.5, 1.5)
_APART = 14.0  # m between two scenes, along x
_CELL = 0.05  # m, of the map
_MAP_CORNER = -3 - 3j


def disc(x, y, radius):
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def laser_scan(ranges, angles, frame="base_link", range_min=0.05, range_max=5.0):
    message = LaserScan(range_min=range_min, range_max=range_max)
    message.header.frame_id = frame
    message.angle_min = float(angles[0])
    message.angle_max = float(angles[-1])
    message.angle_increment = float(angles[1] - angles[0])
    message.ranges = array.array("f", np.asarray(ranges, np.float32).tobytes())
    return message


class Driver:
    """A lidar and its driver. `spoil` takes the angles and true ranges, and gives those sent."""

    def __init__(self, frame="base_link", x=0.0, yaw=0.0, degrees=(-180, 179), **limits):
        self.frame = frame
        self.x = x
        self.yaw = yaw
        self.angles = np.radians(np.arange(degrees[0], degrees[1] + 1))
        self.limits = {"range_max": 5.0} | limits
        self.on = True
        self.spoil = lambda angles, ranges: ranges
        self._rng = np.random.default_rng(0)

    def scan(self, things, pose):
        x, y, yaw = pose
        origin = complex(x, y) + self.x * np.exp(1j * yaw)
        ranges = ranges_to(things, origin, self.angles + self.yaw + yaw)
        ranges += self._rng.normal(0, 0.003, len(ranges))
        ranges[ranges >= self.limits["range_max"]] = np.inf
        return laser_scan(self.spoil(self.angles, ranges), self.angles, self.frame, **self.limits)


class Rover:
    """A robot, its lidars, and the `things` that are truly round it."""

    def __init__(self, lab, name, home, start):
        self.lab = lab
        self.name = name
        self.things = []
        self.mirages = []  # that its lidars show, and that it cannot touch
        self.drivers = [Driver()]
        self.least_gap = math.inf  # to the things, so far
        self._home = np.array([home, 0, 0])
        self._base = lab.base(name, self._home + start)
        self._scans = lab.publisher(f"{name}/scan", LaserScan)
        self.drive(0)

    @property
    def pose(self):
        return self._base.place - self._home

    @property
    def x(self):
        return self.pose[0]

    @property
    def speed(self):
        return abs(self._base.twist[0])

    @property
    def gap(self):
        centre = Point(self.pose[:2])
        gaps = [LinearRing(thing).distance(centre) - RADIUS for thing in self.things]
        return min(gaps, default=math.inf)

    @property
    def status(self):
        status = self.lab.status.get(self.name)
        return status.message if status else ""

    @property
    def heard(self):
        """Whether the filter has found its topics."""
        nominal = self.lab.publisher(f"{self.name}/cmd_vel_nominal", Twist)
        ends = self._scans, nominal, self.lab.publishers[f"{self.name}/pose"]
        answers = self.lab.node.count_publishers(f"{self.name}/cmd_vel")
        return answers and all(end.get_subscription_count() for end in ends)

    def drive(self, speed, turn=0.0):
        self.lab.feed(f"{self.name}/cmd_vel_nominal", twist(speed, 0, turn))

    def send_scans(self, seconds):
        """The scans have the pose of the tick before, as the base moves after this."""
        for driver in self.drivers:
            if driver.on:
                message = driver.scan(self.things + self.mirages, self.pose)
                set_time(message.header.stamp, self.lab.now() - seconds)
                self._scans.publish(message)
        if self.speed:
            self.least_gap = min(self.least_gap, self.gap)

    def go(self, speed, seconds, turn=0.0, until=lambda: False):
        """Ask for a twist for so long, or `until` something holds."""
        self.drive(speed, turn)
        for _ in range(round(seconds * RATE)):
            if until():
                break
            yield
        self.drive(0)

    def sets_off(self, speed):
        """Ask for a speed until it moves, which may have to wait for discovery."""
        self.drive(speed)
        yield from _wait(lambda: self.speed, "it does not set off")

    def turn_round(self):
        yield from self.go(0, 4, turn=1.8, until=lambda: self.pose[2] > math.pi - 0.6)
        for _ in range(8):
            yield from self.go(0, 0.1, turn=3 * (math.pi - self.pose[2]))
        assert abs(self.pose[2] - math.pi) < 0.1, "it has not turned round"

    def says(self, text):
        yield from _wait(lambda: text in self.status, f"it does not say {text!r}")

    def clear_scans(self):
        """Call the service, and return its answer."""
        node = self.lab.node
        client = node.create_client(Trigger, f"safety_filter/clear_scans/{self.name}")
        yield from _wait(client.service_is_ready, "it has no service")
        future = client.call_async(Trigger.Request())
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        yield from _wait(lambda: executor.spin_once(0) or future.done(), "no answer")
        executor.shutdown()
        return future.result()


def _wait(condition, failure):
    """Discovery and diagnostics go by the wall clock."""
    end = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < end, failure
        yield


class Scene:
    """What the fleet file and the map have of a scene, and the script that plays it."""

    def __init__(self, script, keys=None, zones=(), mapped=(), second=None):
        """`mapped` are boxes on the map. `second` is where a second robot stands."""
        self.script = script
        self.name = script.__name__
        self.keys = keys or {}
        self.zones = zones
        self.mapped = mapped
        self.starts = {self.name: (0, 0, 0)}
        if second:
            self.starts[f"{self.name}_second"] = second


def play(lab, scenes):
    """Run all scenes at once, and fail with the story of each that went wrong."""
    homes = _APART * np.arange(len(scenes))
    robots = {name: ROBOT | scene.keys for scene in scenes for name in scene.starts}
    zones = [
        zone | {"polygon": np.add(zone["polygon"], [home, 0])}
        for scene, home in zip(scenes, homes, strict=True)
        for zone in scene.zones
    ]
    room = {"map": _draw_map(lab.folder, scenes, homes), "unknown_cells": "free", "zones": zones}
    lab.fleet(robots, rate=RATE, wall_margin=MARGIN, **room)
    casts = {
        scene: [Rover(lab, name, home, start) for name, start in scene.starts.items()]
        for scene, home in zip(scenes, homes, strict=True)
    }
    lab.start("safety_filter")
    lab.until(lambda: all(rover.heard for cast in casts.values() for rover in cast))
    lab.until(lambda: robots.keys() <= lab.status.keys())
    lab.clock.hurried = True
    running = {scene: scene.script(*cast) for scene, cast in casts.items()}
    failures = []

    def advance(seconds):
        for scene, script in list(running.items()):
            rover = casts[scene][0]
            try:
                next(script)
            except StopIteration:
                del running[scene]
            except AssertionError:
                del running[scene]
                where = f"at {rover.pose.round(2)}, least gap {rover.least_gap:.3f} m"
                failures.append(f"{scene.name}, {where}: {rover.status}\n{traceback.format_exc()}")
            for rover in casts[scene]:
                rover.send_scans(seconds)

    lab.each_tick.append(advance)
    lab.until(lambda: not running, 120)
    assert not failures, "\n".join(failures)


def _draw_map(folder, scenes, homes):
    blocked = np.zeros((round(6 / _CELL), round(_APART * len(scenes) / _CELL)), bool)
    for scene, home in zip(scenes, homes, strict=True):
        for corners in scene.mapped:
            cells = (np.array(corners) @ [1, 1j] + home - _MAP_CORNER) / _CELL
            rows = slice(round(cells.imag.min()), round(cells.imag.max()))
            columns = slice(round(cells.real.min()), round(cells.real.max()))
            blocked[rows, columns] = True
    return write_map(folder, blocked)
