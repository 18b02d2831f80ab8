"""Picks the few supporting lines that bind, out of the line that every near pair has."""

import numpy as np

from ellipse_cbf.arrays import Array, dot, plane
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.sim.recording import LINE_COLUMNS, Frame

_MOST = 2  # lines for each robot
_TIGHT = 0.25  # m of room, beyond the margin and the envelopes, below which a line binds
_ALIKE = np.cos(np.radians(50))  # of two normals whose lines show the same thing


def field(lines: Array, name: str) -> Array:
    """A column of a table of lines. The name of an x column gives complex points."""
    k = LINE_COLUMNS.index(name)
    return plane(lines[:, k:]) if name.endswith("_x") else lines[:, k]


def binding(fleet: Fleet, frame: Frame) -> Array:
    """The rows of `frame.lines` that leave a robot the least room, each on another side of it."""
    lines = frame.lines[np.isfinite(frame.lines).all(axis=1)]
    room = _room(fleet, frame, lines)
    normals = field(lines, "normal_x")
    pairs = lines[:, :2].astype(int).tolist()
    limit = np.inf if fleet.method == "paper" else _TIGHT  # the paper's lines always act
    shown: dict[int, list[complex]] = {}  # for each robot, the ways in which it has lines
    chosen = []
    for k in np.argsort(room)[: np.count_nonzero(room < limit)]:
        sides = [
            (shown.setdefault(robot, []), way)
            for robot, way in zip(pairs[k], (normals[k], -normals[k]), strict=True)
            if robot >= 0
        ]
        if all(_has_place(ways, way) for ways, way in sides):
            chosen.append(k)
            for ways, way in sides:
                ways.append(way)
    return lines[chosen]


def _has_place(ways: list[complex], way: Array) -> bool:
    """Whether a robot that has lines in some `ways` may get one more."""
    return len(ways) < _MOST and bool((dot(np.array(ways), way) < _ALIKE).all())


def _room(fleet: Fleet, frame: Frame, lines: Array) -> Array:
    """m of each h that the margin, the envelopes and a person's walk leave over."""
    first, second = lines[:, :2].astype(int).T
    touch, other, normal = (field(lines, name) for name in ("m_x", "n_x", "normal_x"))
    room = field(lines, "h") - np.where(second < 0, fleet.usual_wall_margin, fleet.margin)
    if len(frame.envelopes):
        corners = plane(frame.envelopes)
        ours = dot(corners[first].T - touch, normal).max(axis=0)
        theirs = dot(corners[second].T - other, -normal).max(axis=0)
        room = room - np.nan_to_num(ours) - np.where(second >= 0, np.nan_to_num(theirs), 0)
    if fleet.movers and len(frame.people):
        centres = other + fleet.movers.radius * normal
        person = np.abs(plane(frame.people)[:, None] - centres).min(axis=0) < fleet.movers.radius
        walk = fleet.movers.max_speed * _stopping_time(fleet)[first]
        room = room - np.where(person & (second < 0), walk, 0)
    return room


def _stopping_time(fleet: Fleet) -> Array:
    """(n,) s that each robot takes to stop from its top speed, if it has one, latency included."""
    drives = Drives(fleet.robots, 1 / fleet.rate)
    speed = column(fleet.robots, "max_speed")
    twists = np.zeros((3, drives.count))
    twists[0] = np.where(np.isinf(speed), 0, speed)
    return drives.latency + drives.braking_time(twists)
