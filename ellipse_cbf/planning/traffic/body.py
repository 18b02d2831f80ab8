"""A robot as traffic sees it: a few discs in a row."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.fleet.shapes import shapes_of, width_of
from ellipse_cbf.geometry.outlines import compass

STEP = 0.2  # m between the steps of a route
FINE = STEP / 3  # m between the places that a disc's centre is rounded to
_PAD = 0.12  # m between two moving robots beyond the margin, for straying from their routes
_MOST_DISCS = 6


@dataclass(frozen=True, eq=False)
class Body:
    """Lengths are in m, and points are complex and in the base frame."""

    centres: Array  # (d,)
    radius: float  # of discs that hold the outline
    core: float  # of discs as wide as it is
    reach: float  # of the outline, from the base
    rim: Array  # points of the outline that would meet a wall first
    omni: bool
    roams: bool  # whether the filter may drive it off its plan
    reverses: bool
    turn_rate: float  # rad/s
    spins: bool = True  # whether the filter may turn it on the spot

    @staticmethod
    def of(robot: Robot) -> "Body":
        """An omni base may face any way on its route, so it is one disc."""
        shape, omni = shapes_of([robot]), robot.drive == "omni"
        box, rim = shape.rounded(), shape.reach[0] * compass(8)
        long, short = sorted([box.major[0], box.minor[0]], reverse=True)
        centres, radius, core = np.zeros(1, complex), shape.reach[0], width_of(robot) / 2
        if not omni:
            is_disc = long == short and not shape.cornered[0]
            count = 1 if is_disc else min(math.ceil(1.25 * long / short), _MOST_DISCS)
            axis = box.axis[0] * (1 if box.major[0] >= box.minor[0] else 1j)
            centres = box.centre[0] + axis * long * ((2 * np.arange(count) + 1) / count - 1)
            ring = shape.boundary(65)[:, 0]
            edge = (ring[:-1] + np.linspace(0, 1, 33)[:, None] * np.diff(ring)).ravel()
            radius, core = np.abs(edge - centres[:, None]).min(axis=0).max(), short
            rim = np.unique(shape.take(np.zeros(8, int)).extreme_point(compass(8) * np.exp(0.1j)))
        can_turn = omni or (robot.drive == "diff" and robot.max_turn_rate > 0)
        return Body(
            centres,
            float(radius),
            float(core),
            float(shape.reach[0]),
            rim,
            omni,
            roams=robot.evasion == "steer" and can_turn,
            reverses=omni or robot.max_reverse_speed > 0,
            turn_rate=min(max(robot.max_turn_rate, 0.1), 2.0),
        )

    def spun(self) -> "Body":
        """The disc that it sweeps when it turns on the spot."""
        return replace(self, centres=np.zeros(1, complex), radius=self.reach, core=self.reach)

    def blind_behind(self, blind_speed: float) -> "Body":
        """The robot, if no lidar looks behind it. Only a disc can then turn on its own floor."""
        is_disc = self.reach - self.core < FINE / 2
        if blind_speed == 0:
            return replace(self, reverses=False, spins=is_disc)
        if is_disc:
            return self
        return replace(self, turn_rate=min(self.turn_rate, blind_speed / self.reach))

    def reversed(self) -> "Body":
        """The robot with its tail as its nose."""
        return replace(self, centres=-self.centres, rim=-self.rim, reverses=True)

    def discs(self, places: Array, headings: Array) -> Array:
        """(d, k) the centres at some poses, in units of `FINE` and rounded."""
        return ((places + headings * self.centres[:, None]) / FINE).round()

    def apart(self, other: "Body", margin: float) -> tuple[float, float]:
        """How far its discs keep from another's, in `FINE`s: to move freely, and at least."""
        free, least = self.radius + other.radius + _PAD, self.core + other.core
        return (free + margin) / FINE, (least + margin) / FINE + 0.5


def distances(discs: Array, others: Array) -> Array:
    """(k, m) the least distance between the discs of k poses and of m others."""
    return np.abs(discs[:, None, :, None] - others[None, :, None, :]).min(axis=(0, 1))
