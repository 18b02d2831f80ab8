"""Simulated lidars. They see the room as it is, the other robots and the people."""

import math
from collections.abc import Iterator

import numpy as np

from ellipse_cbf.arrays import Array, plane, runs
from ellipse_cbf.estimation.scans.beams import RangeScan
from ellipse_cbf.fleet.model import Fleet, Mount
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.sim.stray_cells import without_stray_cells

_PERIOD = 0.1  # s
_STEP = math.tau / 720  # rad between beams
_NEAREST = 0.02  # m
_FURTHEST = 8.0  # m
_NOISE = 0.005  # m
_SIDES = 48  # of the polygon that stands for an ellipse


class Lidars:
    """One for each `scan_topic`. Without a `scan_mount`, it sees all round from the base frame."""

    def __init__(self, fleet: Fleet, seed: int = 0) -> None:
        self.mounts = {
            (row, index): robot.scan_mount[index] if robot.scan_mount else Mount()
            for row, robot in enumerate(fleet.robots)
            if robot.controlled
            for index in range(len(robot.scan_topic))
        }
        if self.mounts:
            self._room = Room(without_stray_cells(fleet).as_it_is)
            self._shapes = shapes_of(fleet.robots)
        self._radius = fleet.movers.radius if fleet.movers else 0
        self._random = np.random.default_rng(seed)
        # After the first scan they take turns, as real ones that nothing keeps in step.
        self._phases = {key: k / len(self.mounts) for k, key in enumerate(self.mounts)}
        self._turns = dict.fromkeys(self.mounts, -1)

    def scans(
        self, time: float, poses: Array, people: Array
    ) -> Iterator[tuple[int, int, RangeScan]]:
        """The row, the index and the scan of each lidar that is due, from (n, 3) true poses."""
        for (row, index), mount in self.mounts.items():
            turn = math.floor(time / _PERIOD + self._phases[row, index] + 1e-6)
            if turn != self._turns[row, index]:
                self._turns[row, index] = turn
                yield row, index, self._scan(row, mount, poses, people)

    def _scan(self, row: int, mount: Mount, poses: Array, people: Array) -> RangeScan:
        places = plane(poses)
        headings = np.exp(1j * poses[:, 2])
        origin = places[row] + headings[row] * complex(mount.x, mount.y)
        others = np.delete(np.arange(len(poses)), row)
        others = others[np.abs(places - origin)[others] < _FURTHEST + self._shapes.reach[others]]
        rings = [
            self._shapes.take(others).placed(places[others], headings[others]).boundary(_SIDES),
            Ellipses.discs(plane(people), self._radius).boundary(_SIDES),
        ]
        if not self._room.empty:
            _, near = self._room.near(np.array([origin]), np.array([_FURTHEST]))
            pieces = self._room.pieces.take(near)
            rings.append(pieces.take(np.flatnonzero(pieces.minor > 0)).boundary(_SIDES))
            rings.append(pieces.centre + np.array([[1], [-1]]) * pieces.axis * pieces.major)
        ends = np.hstack([[ring[:-1].ravel(), ring[1:].ravel()] for ring in rings])
        ends = (ends - origin) / (headings[row] * np.exp(1j * mount.yaw))
        if mount.upside_down:
            ends = ends.conj()
        fov = mount.fov or math.tau
        count = min(int(fov / _STEP + 1e-6) + 1, round(math.tau / _STEP))
        first = -_STEP * (count - 1) / 2
        ranges = cast(ends, first, _STEP)[:count]
        ranges += self._random.uniform(-_NOISE, _NOISE, count)
        ranges[ranges > _FURTHEST] = np.inf
        ranges[ranges < _NEAREST] = -np.inf
        return RangeScan(first, _STEP, _NEAREST, _FURTHEST, ranges.astype(np.float32))


def cast(ends: Array, first: float, step: float) -> Array:
    """The ranges to (2, m) segments, of a full turn of beams from the origin; inf for no hit.

    The beam u meets the segment from a to b at the range  (a x b) / (u x (b - a)).
    """
    ends = ends[:, np.abs((ends[0].conj() * ends[1]).imag) > 1e-12]
    a, b = np.where((ends[0].conj() * ends[1]).imag > 0, ends, ends[::-1])  # anticlockwise
    start = (np.angle(a) - first) / step
    stop = start + np.angle(b / a) / step
    start = np.ceil(start - 1e-9).astype(int)
    stop = np.floor(stop + 1e-9).astype(int)
    segment, beam = runs(stop - start + 1)
    beam += start[segment]
    across = (np.exp(-1j * (first + step * beam)) * (b - a)[segment]).imag
    ranges = np.full(round(math.tau / step), np.inf)
    np.minimum.at(ranges, beam % len(ranges), (a.conj() * b).imag[segment] / across)
    return ranges
