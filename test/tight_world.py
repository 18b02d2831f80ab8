"""The rough world in a small room: polygons, zones, and starts inside the margins."""

from functools import cached_property
from itertools import combinations

import numpy as np
from matplotlib.path import Path
from shapely.geometry import Polygon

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
    """Tells by how much every promise was kept; a negative figure is a broken one.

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
            apart = oracle.gaps_over_time(self.robots[:2], [self.poses[:2]])[0, 0, 1]
            centres = [oracle.shape(self.robots[k], self.poses[k]).centroid for k in (0, 1)]
            way = np.subtract(*[centre.coords[0] for centre in centres])
            self.poses[1, :2] += (apart - gaps[0]) * way / np.linalg.norm(way)

    def nominal(self):
        """Also small turns, with which a robot in a margin gets furthest."""
        return super().nominal() * np.where(self.wild[:, 1:2] == 0, [1, 0.02, 0.02], 1)

    @cached_property
    def promises(self):
        """For each pair, and each robot and wall: its gaps over time, and its margins."""
        between = oracle.gaps_over_time(self.robots, self.track)
        pairs = combinations(range(self.count), 2)
        found = [(between[:, one, other], np.array([MARGIN])) for one, other in pairs]
        walls = oracle.wall_gaps(self.robots, self.track, HALF)
        margins = np.where(self.bases_in(self.dock), self.dock_margin, self.wall_margin)
        for k in range(self.count):
            found += [(walls[:, k, side], margins[:, k]) for side in range(4)]
        return found

    @property
    def spare(self):
        """The least by which a promise was kept."""
        return min(
            (gaps - np.minimum(promised(gaps[0], margins[0]), np.minimum.accumulate(margins))).min()
            for gaps, margins in self.promises
        )

    @property
    def used(self):
        """The most that a pair which started inside its margin got closer."""
        inside = [gaps for gaps, margins in self.promises if gaps[0] < margins[0]]
        return max((gaps[0] - gaps.min() for gaps in inside), default=0)

    @property
    def zone_speed(self):
        """The highest along any body axis, in the slow zone."""
        return np.abs(self.speeds)[self.bases_in(self.slow_zone), :2].max(initial=0)

    def bases_in(self, zone):
        """(t, n) when each base was in a polygon."""
        track = np.array(self.track)
        inside = Path(zone.exterior.coords).contains_points(track[..., :2].reshape(-1, 2))
        return inside.reshape(track.shape[:2])
