"""Judges a run by the true poses: the smallest gap, contact and arrivals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, indices, plane
from ellipse_cbf.fleet.model import Fleet, column, shapes_of
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.separation import distance
from ellipse_cbf.sim.nominal import GoToGoal

_SIGHT = 1.0  # m; larger gaps are not measured
_AT_REST = 0.01  # m/s and rad/s
_GRAZE = (
    0.002  # m; the paper's method steers h to the margin, and sampling leaves this much overlap
)


@dataclass(frozen=True)
class Summary:
    """How a run went."""

    seconds: float
    smallest_gap: float | None  # m; None if nothing came within sight
    closest: str  # the pair that had it, and when
    contact: bool
    arrived: list[str]
    missed: list[str]

    def text(self) -> str:
        """The summary for people."""
        gap = f"over {_SIGHT:g} m"
        if self.smallest_gap is not None:
            gap = f"{round(self.smallest_gap, 3) + 0.0:.3f} m, {self.closest}"
        lines = [
            f"Time:         {self.seconds:.1f} s",
            f"Smallest gap: {gap}",
            f"Contact:      {'YES' if self.contact else 'none'}",
            f"Arrived:      {', '.join(self.arrived) or 'nobody'}",
        ]
        return "\n".join(lines + [f"Missed goal:  {', '.join(self.missed)}"] * bool(self.missed))


class Referee:
    """Watches a run. A person or a driven vehicle that meets a standing robot is no contact."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._names, self._room = fleet, fleet.names, Room(fleet)
        self._shapes, self._goals = shapes_of(fleet.robots), GoToGoal(fleet)
        self._controlled = column(fleet.robots, "controlled")
        self._gap, self._closest = math.inf, ""
        self._time, self._poses = 0.0, np.zeros((0, 3))
        self.arrived = np.zeros(len(fleet.robots), bool)

    def watch(self, time: float, poses: Array, people: Array) -> None:
        """Take the (n, 3) true poses and the (m, 2) people at `time`."""
        outlines = self._shapes.placed(plane(poses), np.exp(1j * poses[:, 2]))
        moving = np.zeros(len(poses), bool)
        if len(self._poses):
            moved = np.abs(np.angle(np.exp(1j * (poses - self._poses)))).max(axis=1)
            moving = self._controlled & (moved > _AT_REST * (time - self._time))
        elif len(inside := indices(self._room.forbids(outlines.centre) & self._controlled)):
            self._gap = -float(outlines.minor[inside[0]])
            self._closest = f"{self._names[inside[0]]} starts in an obstacle or out of bounds"
        self._time, self._poses, self.arrived = time, poses, self._goals.arrived(poses)
        sight = min(max(self._gap, 0), _SIGHT)
        tree = cKDTree(columns(outlines.centre))
        pairs = tree.query_pairs(2 * outlines.major.max() + sight, output_type="ndarray")
        first, second = pairs[self._controlled[pairs].all(axis=1) | moving[pairs].any(axis=1)].T
        if (k := self._record(outlines.take(first), outlines.take(second))) is not None:
            self._name(first[k], self._names[second[k]])
        if not self._room.empty:
            robots = indices(self._controlled)
            index, piece = self._room.near(outlines.centre[robots], outlines.major[robots] + sight)
            if (
                k := self._record(outlines.take(robots[index]), self._room.pieces.take(piece))
            ) is not None:
                self._name(robots[index[k]], self._room.label(piece[k]))
        if self._fleet.movers:
            robot, person = np.nonzero(moving[:, None] & np.ones(len(people), bool))
            discs = Ellipses.discs(plane(people[person]), self._fleet.movers.radius)
            if (k := self._record(outlines.take(robot), discs)) is not None:
                self._name(robot[k], "a person")

    def summary(self) -> Summary:
        """The run so far."""
        goals = [
            (robot.name, there)
            for robot, there in zip(self._fleet.robots, self.arrived, strict=True)
            if robot.goal
        ]
        return Summary(
            seconds=round(self._time, 3),
            smallest_gap=self._gap if self._closest else None,
            closest=self._closest,
            contact=self._gap
            < min(self._fleet.margin - _GRAZE * (self._fleet.method == "paper"), -1e-6),
            arrived=[name for name, there in goals if there],
            missed=[name for name, there in goals if not there],
        )

    def _record(self, first: Ellipses, second: Ellipses) -> int | None:
        """Keep the smallest gap of these pairs if it is a record, and return which pair has it."""
        least = np.abs(second.centre - first.centre) - first.major - second.major
        near = indices(least < min(self._gap, _SIGHT))
        if len(near) == 0:
            return None
        gaps = distance(first.take(near), second.take(near))
        if gaps.min() >= min(self._gap, _SIGHT):
            return None
        self._gap = float(gaps.min())
        return int(near[gaps.argmin()])

    def _name(self, robot: int, other: str) -> None:
        self._closest = f"{self._names[robot]} and {other} at {self._time:.1f} s"
