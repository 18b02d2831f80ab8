"""Simulated lidars. They see the room as it is, the other robots and the people."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ellipse_cbf.arrays import Array, plane, runs
from ellipse_cbf.estimation.scans.beams import RangeScan
from ellipse_cbf.fleet.model import Fleet, Mount, Robot, ScanFaults
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.sim.scan_faults import RANGE_MIN, as_published
from ellipse_cbf.sim.stray_cells import without_stray_cells

_PERIOD = 0.1  # s
_STEP = math.tau / 720  # rad between beams
_NOISE = 0.005  # m
_SIDES = 48  # of the polygon that stands for an ellipse


@dataclass(frozen=True)
class Scanner:
    """One simulated lidar."""

    row: int  # of its robot
    index: int  # of its `scan_topic`
    frame: str  # of its scans
    mount: Mount
    faults: ScanFaults
    second: bool = False  # on its topic


class Lidars:
    """One for each `scan_topic`. Without a `scan_mount`, it sees all round from the base frame."""

    def __init__(self, fleet: Fleet, seed: int = 0) -> None:
        self.scanners = [
            scanner
            for row, robot in enumerate(fleet.robots)
            if robot.controlled
            for scanner in _scanners_of(robot, row)
        ]
        if self.scanners:
            self._room = Room(without_stray_cells(fleet).as_it_is)
            self._shapes = shapes_of(fleet.robots)
        self._radius = fleet.person_radius
        self._random = np.random.default_rng(seed)
        self._turns = [-1] * len(self.scanners)

    def scans(
        self, time: float, poses: Array, people: Array
    ) -> Iterator[tuple[Scanner, RangeScan]]:
        """Each scanner that is due, and its scan, from (n, 3) true poses."""
        for k, scanner in enumerate(self.scanners):
            # After the first scan they take turns, as real ones that nothing keeps in step.
            turn = math.floor(time / _PERIOD + k / len(self.scanners) + 1e-6)
            if turn != self._turns[k] and time >= scanner.faults.off_until:
                self._turns[k] = turn
                yield scanner, self._scan(scanner, time, poses, people)

    def _scan(self, scanner: Scanner, time: float, poses: Array, people: Array) -> RangeScan:
        faults = scanner.faults
        fov = min(scanner.mount.fov or math.tau, faults.span)
        count = min(int(fov / _STEP + 1e-6) + 1, round(math.tau / _STEP))
        first = -_STEP * (count - 1) / 2
        ranges = cast(self._segments(scanner, poses, people), first, _STEP)[:count]
        ranges += self._random.uniform(-_NOISE, _NOISE, count)
        angles = first + _STEP * np.arange(count)
        ranges = as_published(ranges, angles, time, scanner.mount, faults, self._random)
        return RangeScan(first, _STEP, RANGE_MIN, faults.range_max, ranges.astype(np.float32))

    def _segments(self, scanner: Scanner, poses: Array, people: Array) -> Array:
        """(2, m) the ends of the sides of all that is in range, in the scanner's frame."""
        row = scanner.row
        mount = scanner.mount
        furthest = scanner.faults.range_max
        places = plane(poses)
        headings = np.exp(1j * poses[:, 2])
        origin = places[row] + headings[row] * complex(mount.x, mount.y)
        others = np.delete(np.arange(len(poses)), row)
        others = others[np.abs(places - origin)[others] < furthest + self._shapes.reach[others]]
        rings = [
            self._shapes.take(others).placed(places[others], headings[others]).boundary(_SIDES),
            Ellipses.discs(plane(people), self._radius).boundary(_SIDES),
        ]
        if not self._room.empty:
            _, near = self._room.near(np.array([origin]), np.array([furthest]))
            pieces = self._room.pieces.take(near)
            rings.append(pieces.take(np.flatnonzero(pieces.minor > 0)).boundary(_SIDES))
            rings.append(pieces.centre + np.array([[1], [-1]]) * pieces.axis * pieces.major)
        ends = np.hstack([[ring[:-1].ravel(), ring[1:].ravel()] for ring in rings])
        ends = (ends - origin) / (headings[row] * np.exp(1j * mount.yaw))
        return ends.conj() if mount.upside_down else ends


def _scanners_of(robot: Robot, row: int) -> Iterator[Scanner]:
    all_faults = robot.scan_faults or (ScanFaults(),)
    for index in range(len(robot.scan_topic)):
        mount = robot.scan_mount[index] if robot.scan_mount else Mount(placed=False)
        faults = all_faults[index % len(all_faults)]
        frame = f"{robot.name}/lidar_{index}"
        yield Scanner(row, index, frame if mount.placed else robot.base_frame, mount, faults)
        if faults.second_scanner:
            x, y, yaw = faults.second_scanner
            other = replace(mount, x=x, y=y, yaw=yaw, placed=True)
            yield Scanner(row, index, f"{frame}_second", other, faults, second=True)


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
