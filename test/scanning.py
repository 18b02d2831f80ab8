"""Lidars for the tests. They share no code with the package's."""

from functools import cached_property

import numpy as np
from shapely.geometry import Polygon

import oracle
from ellipse_cbf.tick.result import scanned_by
from fleets import BRICK, Loop, box
from rough_world import SUBSTEPS, RoughWorld, ram, with_fixtures

SEEING = BRICK | {"scan_topic": "NAME/scan", "start": [0, 0, 0]}
HALF = {"scan_mount": {"x": 0.45}}  # on BRICK's nose; give `fov=np.pi` to the loop


def corners(robot, pose):
    ring = np.array(oracle.shape(robot, np.asarray(pose, float)).exterior.coords)[:-1]
    return ring[:: len(ring) // 60 or 1]


def ranges_to(shapes, origin, angles):
    """Along each of the angles, to the nearest side of some polygons; inf beyond 8 m."""
    rings = [np.asarray(shape, float) @ [1, 1j] - origin for shape in shapes]
    if not rings:
        return np.full(len(angles), np.inf)
    turn = np.exp(-1j * angles)[:, None]
    a, b = np.concatenate(rings) * turn, np.concatenate([np.roll(r, 1) for r in rings]) * turn
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = (a.real * b.imag - b.real * a.imag) / (b.imag - a.imag)
        return np.where((a.imag * b.imag <= 0) & (reach > 0) & (reach < 8), reach, np.inf).min(1)


def scan(shapes, pose, mount=0j, fov=2 * np.pi, beams=720, noise=lambda count: 0):
    """(k, 2) points in the base frame."""
    angles = np.linspace(-fov / 2, fov / 2, round(beams * fov / (2 * np.pi)), endpoint=False)
    origin = complex(*pose[:2]) + mount * np.exp(1j * pose[2])
    ranges = ranges_to(shapes, origin, angles + pose[2]) + noise(len(angles))
    points = mount + ranges[ranges < 9] * np.exp(1j * angles[ranges < 9])
    return np.column_stack([points.real, points.imag])


class ScanLoop(Loop):
    """Each robot with a `scan_topic` scans the `things` and the others ten times a second."""

    def __init__(self, robots, things, fov=2 * np.pi, noise=0.003, **settings):
        super().__init__(robots, **settings)
        self.things, self.spoil = list(things), lambda points: points
        rng, step = np.random.default_rng(0), self.filter.step

        def scan_and_step(*arguments, **named):
            poses = self.plant.sensed()
            for k, robot in enumerate(self.fleet.robots):
                if robot.scan_topic and len(self.poses) % round(self.fleet.rate / 10) == 0:
                    others = [
                        corners(*p) for j, p in enumerate(zip(robots, poses, strict=True)) if j != k
                    ]
                    mount = robot.scan_mount[0].x if robot.scan_mount else 0
                    errors = lambda count: rng.normal(0, noise, count)  # noqa: E731
                    points = scan(self.things + others, poses[k], mount, fov, noise=errors)
                    if (points := self.spoil(points)) is not None:
                        self.filter.set_scan(robot.name, points)
            return step(*arguments, **named)

        self.filter.step = scan_and_step

    def nearest(self, row=0):
        """The smallest gap so far from a robot to the things."""
        return min(self.gaps_to(Polygon(thing), row).min() for thing in self.things)

    def pieces(self, row=0):
        """The robot's pieces, and which of them are remembered."""
        return scanned_by(self.result, row)


class ScannedWorld(RoughWorld):
    """The filter is told of nothing but the robots. Their lidars sit in their middles."""

    def __init__(self, seed, split=False, scanning=True):
        self.scanning = scanning
        super().__init__(seed, split)

    def furnish(self):
        super().furnish()
        self.poses[:, :2] *= 1.1
        pose = [*self.rng.uniform(-0.3, 0.3, 2), self.rng.uniform(0, 3)]
        self.things = [
            corners({"footprint": box(-0.4, -0.25, 0.4, 0.25)}, pose),
            box(1, 1, 1.06, 1.06),
        ]
        self.mounts = [oracle.shape(robot, np.zeros(3)).centroid.coords[0] for robot in self.robots]
        for robot, (x, y) in zip(self.robots, self.mounts, strict=True):
            robot["scan_mount"] = {"x": x, "y": y}
        return {}

    def nominal(self):
        """Those that ram aim at the things in the middle."""
        return np.where(self.ramming[:, None], ram(self.poses, np.zeros(2)), self.wild)

    def tick(self, node):
        due = self.now // SUBSTEPS % round(self.fleet.rate / 10) == 0
        for row in self.rows[node] if due and self.scanning else ():
            poses = self.past[max(self.now - self.age[row], 0)]
            others = [corners(self.robots[k], poses[k]) for k in range(self.count) if k != row]
            points = scan(
                [*self.things, box(-4, -4, 4, 4), *others], poses[row], complex(*self.mounts[row])
            )
            self.filters[node].set_scan(self.fleet.names[row], points)
        super().tick(node)

    @cached_property
    def gaps(self):
        """(n + 2, n + 2) the least between any two of the robots and the things."""
        things = [{"footprint": thing} for thing in self.things]
        track = with_fixtures(self.track, np.zeros((len(things), 3)))
        return oracle.gaps_over_time([*self.robots, *things], track).min(axis=0)

    @property
    def gap(self):
        return self.gaps[: self.count, : self.count].min()

    @property
    def room_gap(self):
        walls = oracle.wall_gaps(self.robots, self.track, 4).min()
        return min(walls, self.gaps[: self.count, self.count :].min())
