"""Judges a run by the true poses: the smallest gap, contact and arrivals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, indices, plane
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.geometry.separation import distance
from ellipse_cbf.sim.nominal import ARRIVED, GoToGoal

_SIGHT = 1.0  # m; larger gaps are not measured
_AT_REST = 0.01  # m/s and rad/s
_GRAZE = 0.002  # m; the paper's method steers h to the margin, and sampling leaves this overlap


@dataclass(frozen=True)
class Approach:
    """Two bodies at one instant."""

    gap: float  # m
    who: str  # and when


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


@dataclass(frozen=True)
class _Pairs:
    robots: Array  # (p,) rows
    others: Outlines
    name: Callable[[int], str]  # of the other body of a pair


class Referee:
    """Watches a run.

    A person or a driven vehicle that meets a standing robot is no contact. Nor are stray map cells
    that a robot starts on.
    """

    def __init__(self, fleet: Fleet, room: Room | None = None) -> None:
        self._fleet, self._names, self._room = fleet, fleet.names, room or Room(fleet)
        self._shapes, self._goals = shapes_of(fleet.robots), GoToGoal(fleet, 3 * ARRIVED)
        self._controlled = indices(column(fleet.robots, "controlled"))
        self._closest = Approach(math.inf, "")
        self._time, self._poses = 0.0, np.zeros((0, 3))
        self._stray = np.zeros(0, int)  # robot x pieces + piece
        self.arrived = np.zeros(len(fleet.robots), bool)
        self.warnings: list[str] = []

    def watch(self, time: float, poses: Array, people: Array) -> None:
        """Take the (n, 3) true poses and the (m, 2) people at `time`."""
        outlines = self._shapes.placed(plane(poses), np.exp(1j * poses[:, 2]))
        moving = np.zeros(len(poses), bool)
        if len(self._poses):
            moved = np.abs(np.angle(np.exp(1j * (poses - self._poses)))).max(axis=1)
            moving[self._controlled] = moved[self._controlled] > _AT_REST * (time - self._time)
        else:
            self._judge_starts(outlines)
        self._time, self._poses, self.arrived = time, poses, self._goals.arrived(poses)
        for pairs in self._pairs(outlines, moving, people, min(max(self._closest.gap, 0), _SIGHT)):
            self._closest = (
                self._nearest(outlines, pairs, min(self._closest.gap, _SIGHT)) or self._closest
            )

    def tightest(self) -> Approach | None:
        """The closest pair of those that are inside their margins now, if any is."""
        if self._closest.gap < 0:
            return self._closest
        fleet, bases = self._fleet, plane(self._poses)
        outlines = self._shapes.placed(bases, np.exp(1j * self._poses[:, 2]))
        walls = self._room.wall_margins(bases, fleet.usual_wall_margin)
        sight = max(fleet.margin, walls.max())
        robots, room, *_ = self._pairs(
            outlines, np.zeros(len(bases), bool), np.zeros((0, 2)), sight
        )
        found = [
            self._nearest(outlines, robots, fleet.margin),
            self._nearest(outlines, room, walls[room.robots]),
        ]
        return min(filter(None, found), key=lambda approach: approach.gap, default=None)

    def summary(self) -> Summary:
        """The run so far."""
        fleet, closest = self._fleet, self._closest
        goals = [
            (r.name, there) for r, there in zip(fleet.robots, self.arrived, strict=True) if r.stops
        ]
        least = min(fleet.margin, fleet.usual_wall_margin) - _GRAZE * (fleet.method == "paper")
        return Summary(
            seconds=round(self._time, 3),
            smallest_gap=closest.gap if closest.who else None,
            closest=closest.who,
            contact=closest.gap < min(least, -1e-6),
            arrived=[name for name, there in goals if there],
            missed=[name for name, there in goals if not there],
        )

    def _judge_starts(self, outlines: Outlines) -> None:
        for robot in [] if self._room.empty else self._controlled:
            outline, name = outlines.take(np.array([robot])), self._names[robot]
            if speck := self._room.speck_under(outline):
                self._stray = np.append(self._stray, self._key(robot, speck.pieces))
                self.warnings.append(f"{name}: {speck.text}")
            stray = bool(speck and speck.holds(outline.centre[0]))
            if self._room.forbids(outline.centre, stray)[0] and not self._closest.who:
                who = f"{name} starts in an obstacle or out of bounds"
                self._closest = Approach(-float(outline.inner[0]), who)

    def _key(self, robots: Array, pieces: Array) -> Array:
        return robots * len(self._room.pieces.centre) + pieces

    def _pairs(
        self, outlines: Outlines, moving: Array, people: Array, sight: float
    ) -> list[_Pairs]:
        """What counts and may be within `sight`: two robots, a robot and the room, and people."""
        room, own, outer = self._room, self._controlled, outlines.outer
        tree = cKDTree(columns(outlines.centre))
        pairs = tree.query_pairs(2 * outer.max() + sight, output_type="ndarray")
        first, second = pairs[np.isin(pairs, own).all(axis=1) | moving[pairs].any(axis=1)].T
        robots = pieces = np.zeros(0, int)
        if not room.empty:
            index, pieces = room.near(outlines.centre[own], outer[own] + sight)
            real = ~np.isin(self._key(own[index], pieces), self._stray)
            robots, pieces = own[index[real]], pieces[real]
        found = [
            _Pairs(first, outlines.take(second), lambda k: self._names[second[k]]),
            _Pairs(robots, room.outlines(pieces), lambda k: room.label(pieces[k])),
        ]
        if self._fleet.movers:
            robot, person = np.nonzero(moving[:, None] & np.ones(len(people), bool))
            discs = Ellipses.discs(plane(people[person]), self._fleet.movers.radius)
            found.append(_Pairs(robot, Outlines.of(discs), lambda _: "a person"))
        return found

    def _nearest(
        self, outlines: Outlines, pairs: _Pairs, limit: "Array | float"
    ) -> Approach | None:
        """The closest of the pairs whose gap is below `limit`."""
        first, second = outlines.take(pairs.robots), pairs.others
        gaps = np.abs(second.centre - first.centre) - first.outer - second.outer
        if len(near := indices(gaps < limit)):
            gaps[near] = distance(first.take(near), second.take(near))
        if len(near := indices(gaps < limit)) == 0:
            return None
        k = near[gaps[near].argmin()]
        who = f"{self._names[pairs.robots[k]]} and {pairs.name(k)} at {self._time:.1f} s"
        return Approach(float(gaps[k]), who)
