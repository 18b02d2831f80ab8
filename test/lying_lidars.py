"""Robots that ram things which only their faulty lidars know of.

The lidars and the judge share no code with the package.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import Point, Polygon

from ellipse_cbf.estimation.scans.beams import RangeScan, from_ranges
from ellipse_cbf.filter import hand_scan
from ellipse_cbf.fleet.model import Mount
from fleets import Loop, box
from rough_world import ram, random_robot
from scanning import corners, ranges_to

RATE = 20  # Hz of the filter; each scanner has half of that
SECONDS = 9
WALLS = box(-3, -2.5, 3, 2.5)
STARTS = [-1.5, 1.5]  # x, on the room's middle line
RECALL = 1.9  # m beyond a robot's reach within which it must remember what it saw
TOP_TURN_RATE = 4.0  # rad/s of any command


def chance(rng, share):
    return rng.uniform() < share


def placed(points, pose):
    """Complex points of a body frame, in the room."""
    return complex(*pose[:2]) + np.exp(1j * pose[2]) * points


class Scanner:
    """A lidar somewhere within a robot's outline, with a random mix of faults."""

    def __init__(self, rng, robot):
        self.rng = rng
        outline = corners(robot, np.zeros(3)) @ [1, 1j]
        place = outline.mean() + rng.choice([0, 0.6, 0.95]) * (rng.choice(outline) - outline.mean())
        self.keys = {"x": place.real, "y": place.imag, "yaw": rng.uniform(-np.pi, np.pi)}
        self.keys["upside_down"] = chance(rng, 0.3)
        count = rng.choice([360, 720])
        span = rng.choice([360 - 360 / count, 359, 359, 270])
        self.angles = np.radians(np.linspace(-span / 2, span / 2, count))
        self.range_max = rng.choice([3.5, 8])
        self.sees_from, self.range_min = rng.choice([[0.05, 0.05], [0.15, 0.05], [0.15, 0]])
        self.no_return = rng.choice([np.inf, np.nan, 0, self.range_max + 1])
        self.stops_at = rng.uniform(1, SECONDS) if chance(rng, 0.3) else np.inf
        self.sunlight = rng.choice([0, 0, 3])
        self.blanked = np.cos(self.angles - rng.uniform(-np.pi, np.pi)) > np.cos(
            rng.uniform(0.2, 1.2)
        )
        self.blanked_as = rng.choice([np.inf, np.nan, self.range_max + 1])
        self.blanked_from = rng.choice([0, rng.uniform(1, SECONDS / 2), np.inf])
        self.last_hits = np.zeros(0, complex)

    def scan(self, time, shapes, pose):
        """The published ranges, and the places in the room that they truly show."""
        rng = self.rng
        origin = placed(complex(self.keys["x"], self.keys["y"]), pose)
        true = ranges_to(shapes, origin, pose[2] + self.bearings)
        ranges = true + rng.normal(0, 0.003, len(true))
        honest = np.ones(len(true), bool)
        for _ in range(self.sunlight):
            first = rng.integers(len(true))
            cluster = slice(first, first + rng.integers(2, 5))
            ranges[cluster] = rng.uniform(0.1, 0.9) * min(true[cluster].min(), self.range_max)
            honest[cluster] = False
        silent = (ranges < self.sees_from) | (ranges >= self.range_max) | (time >= self.stops_at)
        blanked = self.blanked & (time >= self.blanked_from)
        ranges[silent] = self.no_return
        ranges[blanked] = self.blanked_as
        shown = honest & ~silent & ~blanked
        return ranges, origin + true[shown] * np.exp(1j * (pose[2] + self.bearings[shown]))

    @property
    def bearings(self):
        """Of its beams, in the base frame."""
        return self.keys["yaw"] + (-self.angles if self.keys["upside_down"] else self.angles)

    def beams(self, ranges):
        """As the node makes them of a LaserScan."""
        step = self.angles[1] - self.angles[0]
        message = RangeScan(self.angles[0], step, self.range_min, self.range_max, ranges)
        return from_ranges(message, Mount(**self.keys))

    def points(self, ranges):
        """(k, 2) in the base frame, without the beams that have no range."""
        valid = (ranges > self.range_min) & (ranges < self.range_max)
        points = ranges[valid] * np.exp(1j * self.bearings[valid])
        return np.column_stack([points.real + self.keys["x"], points.imag + self.keys["y"]])


@dataclass
class Approach:
    """Of a robot to a part of a thing that it had been shown in time."""

    gap: float
    time: float = 0.0
    row: int = 0
    place: complex = 0j


class Driver:
    """One robot's lidars, what they have shown it, and its hostile commands."""

    def __init__(self, rng, start, parts):
        self.rng = rng
        robot = random_robot(rng)
        robot["max_speed"] = min(robot["max_speed"], 1.5)
        robot["offset"] = robot["offset"] / 2
        robot["start"] = [start, 0, rng.uniform(-np.pi, np.pi)]
        self.scanners = [Scanner(rng, robot) for _ in range(rng.choice([1, 1, 2]))]
        self.robot = robot | {"scan_topic": "NAME/scan", "scan_mount": self.scanners[0].keys}
        self.outline = corners(robot, np.zeros(3)) @ [1, 1j]
        self.reach = np.abs(self.outline).max()
        driving = robot["max_speed"] / robot.get("max_accel", np.inf)
        turning = robot.get("max_turn_rate", TOP_TURN_RATE) / robot.get("max_turn_accel", np.inf)
        self.time_to_stop = robot["latency"] + 2 / RATE + max(driving, turning)
        self.parts = parts
        self.shown_at = np.full(len(parts), np.inf)
        self.crashed = False  # into a part that it was not shown in time
        self.manner = "stand"
        self.target = 0j

    def note(self, time, scanner, hits, pose):
        """A part is shown once two scans in a row have hit it, since one may be sunlight."""
        base = complex(*pose[:2])
        hits = hits[np.abs(hits - base) < self.reach + RECALL]
        again = nearest(hits, scanner.last_hits) < 0.03
        scanner.last_hits = hits
        shown = nearest(self.parts, hits[again]) < 0.006
        self.shown_at[shown] = np.minimum(self.shown_at[shown], time)
        self.shown_at[np.abs(self.parts - base) > self.reach + RECALL] = np.inf

    def change_mind(self, pose):
        """Mostly it goes for one of the nearer parts that it has been shown."""
        shown = self.parts[self.shown_at < np.inf]
        parts = shown if len(shown) else self.parts
        some = self.rng.choice(parts, 3)
        self.target = some[np.abs(some - complex(*pose[:2])).argmin()]
        self.manner = self.rng.choice(["ram", "ram", "creep", "reverse", "reverse", "spin"])

    def nominal(self, pose):
        if self.crashed or self.manner == "stand":
            return np.zeros(3)
        if self.manner == "spin":
            return np.array([0, 0, np.copysign(TOP_TURN_RATE, self.target.imag)])
        backward = self.manner == "reverse"
        facing = pose + np.array([0, 0, np.pi * backward])
        twist = ram(facing[None], np.array([self.target.real, self.target.imag]))[0]
        twist[:2] *= -1 if backward else 0.05 if self.manner == "creep" else 1
        return twist.clip(-TOP_TURN_RATE, TOP_TURN_RATE)

    def gaps(self, pose):
        """m from its outline to each part, or a little less off a corner; negative inside."""
        ring = placed(self.outline, pose)
        sides = np.roll(ring, -1) - ring
        outward = np.sign((sides[0].conj() * sides[1]).imag) * -1j * sides / np.abs(sides)
        near = np.abs(self.parts - complex(*pose[:2])) < self.reach + 0.3
        gaps = np.full(len(self.parts), np.inf)
        gaps[near] = ((self.parts[near, None] - ring) * outward.conj()).real.max(axis=1)
        return gaps


def nearest(points, others):
    """m from each complex point to the nearest of the others."""
    if len(points) == 0 or len(others) == 0:
        return np.full(len(points), np.inf)
    tree = cKDTree(np.column_stack([others.real, others.imag]))
    return tree.query(np.column_stack([points.real, points.imag]), distance_upper_bound=0.1)[0]


def furniture(rng):
    """Posts and boxes, clear of the starts."""
    things = []
    while len(things) < 7:
        pose = [rng.uniform(-2.7, 2.7), rng.uniform(-2.2, 2.2), rng.uniform(0, np.pi)]
        half = rng.uniform(0.02, 0.05, 2) if len(things) < 4 else rng.uniform(0.1, 0.35, 2)
        thing = corners({"footprint": box(*-half, *half)}, pose)
        if all(Polygon(thing).distance(Point(x, 0)) > 0.95 for x in STARTS):
            things.append(thing)
    return things


def parts_of(shapes):
    """Complex points round some polygons, a centimetre apart."""
    rings = [np.asarray(shape) @ [1, 1j] for shape in shapes]
    sides = [side for ring in rings for side in zip(ring, np.roll(ring, 1), strict=True)]
    return np.concatenate([np.linspace(a, b, int(abs(b - a) / 0.01) + 2) for a, b in sides])


class LyingWorld:
    """One or two robots in a room. With `bare`, the filter gets the scans as points."""

    def __init__(self, seed, bare=False):
        self.rng = rng = np.random.default_rng(seed)
        self.bare = bare
        self.mapped = chance(rng, 0.5)
        self.things = furniture(rng)
        parts = parts_of(self.things)
        self.drivers = [Driver(rng, x, parts) for x in STARTS[: rng.choice([1, 1, 2])]]
        settings = {"rate": RATE, "steering": chance(rng, 0.5)}
        if self.mapped:
            settings["bounds"] = WALLS
        self.loop = Loop([driver.robot for driver in self.drivers], **settings)
        self.closest = Approach(np.inf)

    def run(self):
        """Until the time is up, or a robot touches what it had been shown."""
        for tick in range(SECONDS * RATE):
            self.step(tick)
            if self.closest.gap <= 0 or all(driver.crashed for driver in self.drivers):
                break
        return self

    def step(self, tick):
        plant = self.loop.plant
        nominal = []
        for row, driver in enumerate(self.drivers):
            self.scan(row, tick)
            if tick % (RATE * 3 // 2) == RATE // 2:
                driver.change_mind(plant.poses[row])
            nominal.append(driver.nominal(plant.poses[row]))
        self.loop.run(1 / RATE, nominal)
        for row in range(len(self.drivers)):
            self.judge(row)

    def scan(self, row, tick):
        """Two scanners of a robot share its topic, and take turns."""
        driver = self.drivers[row]
        turn = tick % 2
        if turn >= len(driver.scanners):
            return
        scanner = driver.scanners[turn]
        time = self.loop.plant.time
        poses = self.loop.plant.sensed()
        others = [corners(each.robot, poses[k]) for k, each in enumerate(self.drivers) if k != row]
        ranges, hits = scanner.scan(time, [WALLS, *self.things, *others], poses[row])
        driver.note(time, scanner, hits, poses[row])
        safety = self.loop.filter
        if self.bare:
            safety.set_scan(safety.fleet.names[row], scanner.points(ranges))
        else:
            hand_scan(safety, row, 0, scanner.beams(ranges), None, "second" if turn else "")

    def judge(self, row):
        """A robot that hits what it was not shown in time is out of the run, and not at fault."""
        driver = self.drivers[row]
        if driver.crashed:
            return
        time = self.loop.plant.time
        gaps = driver.gaps(self.loop.plant.poses[row])
        driver.crashed = gaps.min() <= 0
        gaps[driver.shown_at > time - driver.time_to_stop] = np.inf
        if gaps.min() < self.closest.gap:
            self.closest = Approach(gaps.min(), time, row, driver.parts[gaps.argmin()])
