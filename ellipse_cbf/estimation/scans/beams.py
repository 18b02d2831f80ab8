"""One scan, as a fan of beams in the base frame."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.model import Mount

MAX_BEAMS = 20_000
_FINEST = 0.001  # rad between the beams of a scan that is given as points, at least
_COARSEST = 0.04  # and at most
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
    count = len(sweep.ranges)
    step = abs(sweep.angle_increment)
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
    given = sweep.ranges[:count].astype(float)
    ranges = np.where(given >= sweep.range_max, np.inf, given)
    ranges[(given < sweep.range_min) | (given == 0)] = np.nan
    ranges[given == -np.inf] = sweep.range_min
    side = -1 if mount.upside_down else 1
    middle = side * (sweep.angle_min + sweep.angle_increment * (count - 1) / 2)
    bearings = step * (np.arange(count) - (count - 1) / 2)
    nearest = max(sweep.range_min, mount.range_min)
    if side * sweep.angle_increment < 0:
        ranges = ranges[::-1]
    if mount.fov:
        ranges[np.cos(middle + bearings) < math.cos(mount.fov / 2) - 1e-9] = np.nan
    return Beams(
        origin=complex(mount.x, mount.y),
        axis=cmath.exp(1j * (mount.yaw + middle)),
        bearings=bearings,
        ranges=ranges,
        all_round=step * (count + 1.5) > 2 * math.pi,
        nearest=nearest,
        furthest=sweep.range_max,
    )


class PointReader:
    """Makes beams of a lidar's bare points, which do not say where it looked and found nothing.

    It is taken to see as far to either side as it has ever had a point, or as its `fov` says, and
    as near as it has ever had one.
    """

    def __init__(self, mount: Mount) -> None:
        self._origin = complex(mount.x, mount.y)
        self._axis = cmath.exp(1j * mount.yaw)
        self._fixed = bool(mount.fov)
        self._side = mount.fov / 2 if mount.fov else _AHEAD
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
        bearings = bearings[order]
        ranges = np.abs(local[order])
        step = _COARSEST
        if len(bearings) > 1:
            step = min(max(upper_median(np.diff(bearings)), _FINEST), _COARSEST)
        if len(bearings):
            self._side = max(self._side, -bearings[0], bearings[-1])
            self._nearest = min(self._nearest, ranges.min() - _ROUNDING)
        all_round = self._side > math.pi - _COARSEST
        side = math.pi if all_round else self._side
        # A beam that met nothing goes into either end of each gap between the points.
        edges = np.concatenate([[-side - step], bearings, [side + step]])
        gaps = indices(np.diff(edges) > 2.5 * step)
        empty = np.concatenate([edges[gaps] + step, edges[gaps + 1] - step])
        bearings = np.append(bearings, empty)
        ranges = np.append(ranges, np.full_like(empty, np.inf))
        order = bearings.argsort(kind="stable")
        return Beams(
            origin=self._origin,
            axis=self._axis,
            bearings=bearings[order],
            ranges=ranges[order],
            all_round=all_round,
            nearest=self._nearest,
        )


def upper_median(values: Array) -> float:
    """The middle value, or the greater of the middle two. It is cheaper than `np.median`."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])
