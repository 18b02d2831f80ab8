"""The rough world in a small room: polygons, zones, and starts inside the margins."""

from itertools import combinations

import numpy as np
from shapely.geometry import Point, Polygon

import oracle
from fleets import box
from rough_world import MARGIN, RoughWorld

SLACK = 0.005
HALF = 2.5  # m from the middle of the room to its walls
FLAT = {"footprint": box(-0.4, -0.25, 0.45, 0.25)}
_OUTLINES = ("radius", "semi_axes", "footprint")


def promised(start, margin):
    """The least gap that is promised to a pair which starts `start` apart."""
    return margin if start >= margin else max(start - SLACK, min(start, start / 2))


class TightWorld(RoughWorld):
    """Records by how much every promise was kept; a negative figure is a broken one.

    Two robots start at each other, and three at a wall, each of them just inside or outside the
    margin or slightly overlapping. The east wall is in a zone that lets robots nearer.
    """

    def furnish(self):
        rng = self.rng
        for k, robot in enumerate(self.robots):
            if rng.uniform() < 0.7:
                cloud = {"footprint": rng.uniform(-1, 1, (rng.integers(4, 12), 2)) * [0.5, 0.3]}
                rest = {key: value for key, value in robot.items() if key not in _OUTLINES}
                self.robots[k] = rest | (FLAT if rng.uniform() < 0.6 else cloud)
        self.wall_margin, self.dock_margin = rng.choice([0.02, 0.15]), 0.005
        self.dock = Polygon(box(1, -HALF, HALF, HALF))
        bend = np.array([[-1, -1], [1, -1], [1, -0.4], [-0.4, -0.4], [-0.4, 1], [-1, 1]])
        self.slow_zone = Polygon(bend @ oracle.rotation(rng.uniform(0, 7)) + rng.uniform(-1, 1, 2))
        self.limit = rng.uniform(0.1, 0.6)
        self.place()
        self.least, self.spare, self.used = {}, np.inf, 0.0
        self.zone_speed = 0.0
        self.twists = np.zeros((self.count, 3))
        self.judge()
        return {
            # Each wall is in several pieces.
            "bounds": [
                np.array([along, -HALF]) @ oracle.rotation(-side * np.pi / 2).round()
                for side in range(4)
                for along in np.arange(-HALF, HALF, 1.25)
            ],
            "wall_margin": self.wall_margin,
            "zones": [
                {"polygon": self.dock.exterior.coords[:], "wall_margin": self.dock_margin},
                {"polygon": self.slow_zone.exterior.coords[:], "max_speed": self.limit},
            ],
        }

    def place(self):
        rng = self.rng
        gaps = rng.choice([-0.01, 0.004, 0.015, 0.03, 0.03, 0.06], self.count)
        self.poses = np.zeros((self.count, 3))
        for k, side in ((2, 0), (3, 360), (4, 1080)):
            self.poses[k, 2] = rng.integers(4) * np.pi / 2 + rng.choice([0, 0.01, -0.03, 0.6])
            reach = oracle.support(self.robots[k], self.poses[k])[side]
            self.poses[k, :2] = oracle.DIRECTIONS[side] * (HALF - reach - gaps[k])
        self.poses[:2] = [[-1.1, -0.6, rng.choice([0, 1])], [-1.1, 3, rng.choice([0, 0.02, 2])]]
        for _ in range(30):  # slide the second toward the first
            apart = oracle.signed_distance(self.robots[:2], self.poses[:2])
            centres = [oracle.shape(self.robots[k], self.poses[k]).centroid for k in (0, 1)]
            way = np.subtract(*[centre.coords[0] for centre in centres])
            self.poses[1, :2] += (apart - gaps[0]) * way / np.linalg.norm(way)

    def nominal(self):
        """Also small turns, with which a robot in a margin gets furthest."""
        return super().nominal() * np.where(self.wild[:, 1:2] == 0, [1, 0.02, 0.02], 1)

    def judge(self):
        shapes = [oracle.support(*pair) for pair in zip(self.robots, self.poses, strict=True)]
        for pair in map(list, combinations(range(self.count), 2)):
            gap = oracle.least_gap(np.array(shapes)[pair])
            if gap < MARGIN + 0.01:
                gap = oracle.signed_distance([self.robots[k] for k in pair], self.poses[pair])
            self.hold(tuple(pair), gap, MARGIN)
        for k, shape in enumerate(shapes):
            base = Point(self.poses[k, :2])
            margin = self.dock_margin if self.dock.contains(base) else self.wall_margin
            for side in range(4):
                self.hold((k, "wall", side), HALF - shape[360 * side], margin)
            if self.slow_zone.contains(base):
                speed = np.abs(self.twists[k, :2]).max()
                self.zone_speed = max(self.zone_speed, speed)

    def hold(self, key, gap, margin):
        start, least = self.least.get(key, (gap, promised(gap, margin)))
        self.least[key] = start, min(least, margin)
        self.spare = min(self.spare, gap - self.least[key][1])
        if start < margin:
            self.used = max(self.used, start - gap)
