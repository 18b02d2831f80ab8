"""One scan, as a fan of beams in the base frame."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.model import Mount

MAX_BEAMS = 20_000
_FINEST, _COARSEST = 0.001, 0.04  # rad between the beams of a scan that is given as points
_AHEAD = 1.5  # rad to either side that such a lidar is taken to see, before it has shown more
_NEAREST = 0.3  # m from which it is taken to see, likewise
_ROUNDING = 0.002  # m


@dataclass(frozen=True)
class Beams:
    """A range is inf where a beam met nothing, and NaN where it tells nothing.

    It is `nearest` where the beam met something that was too near to be measured.
    """

    origin: complex  # m, of the lidar
    axis: complex  # unit: the middle of the fan
    bearings: Array  # (k,) rad from the axis, ascending, within -pi to pi
    ranges: Array  # (k,) m
    all_round: bool  # whether the last beam is a neighbour of the first
    nearest: float = 0.0  # m: the limits of what it can see
    furthest: float = math.inf


@dataclass(frozen=True)
class RangeScan:
    """The fields of a sensor_msgs/LaserScan."""

    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Array


def from_ranges(sweep: RangeScan, mount: Mount) -> Beams:
    """The beams of a LaserScan, read by REP 117. Those outside the mount's `fov` tell nothing."""
    count, step = len(sweep.ranges), abs(sweep.angle_increment)
    if not 2 <= count <= MAX_BEAMS:
        raise InputError(f"it has {count:,} ranges, and must have from 2 to {MAX_BEAMS:,}")
    if not (abs(sweep.angle_min) < 100 and 0 < step * (count - 1) < 2.1 * math.pi):
        raise InputError(
            f"{count} beams, {sweep.angle_increment:g} rad apart from {sweep.angle_min:g}, "
            "are not one turn or less"
        )
    if not 0 <= sweep.range_min < sweep.range_max:
        raise InputError(f"its range_min {sweep.range_min:g} is not below its range_max")
    count = min(count, int(2 * math.pi / step + 1e-3) + 1)  # some go a little past a full turn
    given, side = sweep.ranges[:count].astype(float), -1 if mount.upside_down else 1
    ranges = np.where(given >= sweep.range_max, np.inf, given)
    ranges[(given < sweep.range_min) | (given == 0)] = np.nan
    if (too_near := given == -np.inf).any():
        ranges[too_near] = sweep.range_min
    middle = side * (sweep.angle_min + sweep.angle_increment * (count - 1) / 2)
    bearings = step * (np.arange(count) - (count - 1) / 2)
    ranges = ranges if side * sweep.angle_increment > 0 else ranges[::-1]
    if mount.fov:
        ranges[np.cos(middle + bearings) < math.cos(mount.fov / 2) - 1e-9] = np.nan
    return Beams(
        complex(mount.x, mount.y),
        cmath.exp(1j * (mount.yaw + middle)),
        bearings,
        ranges,
        step * (count + 1.5) > 2 * math.pi,
        sweep.range_min,
        sweep.range_max,
    )


class PointReader:
    """Makes beams of a lidar's bare points, which do not say where it looked and found nothing.

    It is taken to see as far to either side as it has ever had a point, or as its `fov` says, and
    as near as it has ever had one.
    """

    def __init__(self, mount: Mount) -> None:
        self._origin, self._axis = complex(mount.x, mount.y), cmath.exp(1j * mount.yaw)
        self._fixed, self._side = bool(mount.fov), mount.fov / 2 if mount.fov else _AHEAD
        self._nearest = _NEAREST

    def read(self, points: Array) -> Beams:
        """From complex points in the base frame. Those that are not finite are left out."""
        local = points[(np.abs(points) < 1e9) & (points != self._origin)]
        if len(points) and not len(local):
            return Beams(self._origin, self._axis, np.zeros(1), np.full(1, np.nan), False)
        local = (local - self._origin) / self._axis
        bearings = np.angle(local)
        order = bearings.argsort()
        if self._fixed:
            order = order[np.abs(bearings[order]) <= self._side + 1e-9]
        bearings, ranges = bearings[order], np.abs(local[order])
        step = _COARSEST
        if len(bearings) > 1:
            steps = np.diff(bearings)
            step = min(max(np.partition(steps, len(steps) // 2)[len(steps) // 2], _FINEST), step)
        if len(bearings):
            self._side = max(self._side, -bearings[0], bearings[-1])
            self._nearest = min(self._nearest, ranges.min() - _ROUNDING)
        all_round = self._side > math.pi - _COARSEST
        side = math.pi if all_round else self._side
        # A beam that met nothing goes into either end of each gap between the points.
        edges = np.concatenate([[-side - step], bearings, [side + step]])
        gaps = indices(np.diff(edges) > 2.5 * step)
        empty = np.concatenate([edges[gaps] + step, edges[gaps + 1] - step])
        bearings, ranges = (
            np.append(bearings, empty),
            np.append(ranges, np.full_like(empty, np.inf)),
        )
        order = bearings.argsort(kind="stable")
        bearings, ranges = bearings[order], ranges[order]
        return Beams(self._origin, self._axis, bearings, ranges, all_round, self._nearest)
