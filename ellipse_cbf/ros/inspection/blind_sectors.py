"""Which of a lidar's silent sectors are blind.

To a robot that stands, a blanked sector and a doorway to a large hall can look the same. So a
sector is called blind only with a reason, and the others are left to the user.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, dot
from ellipse_cbf.ros.inspection.lidar_survey import (
    ANGLES,
    DIRECTIONS,
    STEP,
    LidarSurvey,
    beside,
    runs_of,
)

SEAM = math.radians(3)  # no sector this narrow is blind
_DOORS = 0.6, 2.5  # m: the widths that a doorway is taken to have
_WALL = 0.5  # m for which a surface must run straight to count as a wall
_ROUGHNESS = 0.05  # m by which a wall's points may lie off its line
_IN_RANGE = 0.8  # share of range_max within which a wall should answer
_IN_A_ROOM = 0.75  # share of the other directions that answer there
_LEADS_IN = math.cos(math.radians(70))  # between a wall and the gap at which it ends
_MAP_ERROR = 0.3  # m
_MOVED = 0.3  # m by which a range changes when somebody passes
_EDGE = 6  # directions beside a sector that speak for its edge

MappedRanges = Callable[[Array], Array]  # m to the map's walls, along angles of the lidar


@dataclass(frozen=True)
class Sector:
    """Directions that have been silent in every scan."""

    directions: Array  # indices of `ANGLES`, anticlockwise
    evidence: str  # that it is blind; empty if it may be open floor


def silent_sectors(survey: LidarSurvey, mapped: MappedRanges | None) -> list[Sector]:
    """Those that are wider than a seam."""
    silent = (survey.covered > 0) & (survey.answered == 0)
    blanked = silent & (survey.blanked == survey.covered)
    # pointcloud_to_laserscan can write range_max + 1 for any beam that meets nothing.
    if (survey.blanked[survey.answered > 0] > 0).sum() * STEP > SEAM:
        blanked[:] = False
    sectors = [
        Sector(run, "it is always range_max + 1, as laser_filters writes")
        for run in _wide_runs(blanked)
    ]
    for run in _wide_runs(silent & ~blanked):
        evidence = _passed(survey, run) or _mapped(survey, run, mapped) or _walled(survey, run)
        sectors.append(Sector(run, evidence))
    return sectors


def bounds_of(directions: Array) -> tuple[float, float]:
    """A run of directions as `scan_mount.blind` takes it, rounded outward."""
    start = ANGLES[directions[0]] - STEP / 2
    end = start + STEP * len(directions)
    return math.floor(100 * start) / 100, math.ceil(100 * end) / 100


def _wide_runs(marked: Array) -> list[Array]:
    return [run for run in runs_of(marked) if len(run) * STEP > SEAM + 1e-9]


def _passed(survey: LidarSurvey, run: Array) -> str:
    """Somebody who walks round the robot shows at both edges, and so does a turn of the robot."""
    edges = np.concatenate(beside(run, _EDGE))
    if (survey.highest[edges] - survey.lowest[edges] > _MOVED).all():
        return "it stayed silent while things moved at both of its edges"
    return ""


def _mapped(survey: LidarSurvey, run: Array, mapped: MappedRanges | None) -> str:
    """The map counts only if it agrees with the beams on both sides."""
    if mapped is None:
        return ""
    for edge in beside(run, _EDGE):
        if (np.abs(mapped(ANGLES[edge]) - survey.latest[edge]) < _MAP_ERROR).mean() < 0.5:
            return ""
    if (mapped(ANGLES[run]) < _IN_RANGE * survey.range_max).mean() < 0.9:
        return ""
    return "the map has a wall there, unless that is a door that has opened"


def _walled(survey: LidarSurvey, run: Array) -> str:
    """In a room, two walls end at the sector, and the gap between them is no doorway."""
    answering = (survey.answered > 0).sum()
    if answering < _IN_A_ROOM * ((survey.covered > 0).sum() - len(run)):
        return ""
    right, left = (_wall(survey, side) for side in beside(run, DIRECTIONS // 4))
    if right is None or left is None:
        return ""
    gap = left[0] - right[0]
    width = abs(gap)
    if _DOORS[0] <= width <= _DOORS[1]:
        return ""
    for wall, across in ((right, gap), (left, -gap)):
        along = wall[0] - wall[-1]
        if dot(along, across) < _LEADS_IN * abs(along) * width:
            return ""  # as at the mouth of a corridor
    size = "narrow" if width < _DOORS[0] else "wide"
    return (
        f"walls answer on both sides, and the {width:.1f} m between them is too {size} for a door"
    )


def _wall(survey: LidarSurvey, side: Array) -> "Array | None":
    """The complex points of the straight wall that starts at the first of some directions."""
    ranges = survey.latest[side]
    if not ranges[0] < _IN_RANGE * survey.range_max:
        return None
    points = ranges * np.exp(1j * ANGLES[side])
    far_enough = np.abs(points - points[0]) >= _WALL
    if not far_enough.any():
        return None
    points = points[: far_enough.argmax() + 1]
    along = points[-1] - points[0]
    off_line = ((points - points[0]) * abs(along) / along).imag
    if abs(along) < 2 * _WALL and (np.abs(off_line) < _ROUGHNESS).all():
        return points
    return None
