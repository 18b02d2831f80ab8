"""Keeps the filter from driving a robot, of its own accord, where its lidars have not looked."""

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices
from ellipse_cbf.geometry.outlines import compass
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.scanned import Scanned

_AHEAD = 0.2  # m beyond its stopping distance that the outline is followed
_FRINGE = 0.04  # m round the outline that count as the robot's own place
_ALIKE = 0.7  # cosine of the angle within which a point moves the way that the planner moves it
_SIDES = compass(16)[:, None]


class Unseen:
    """Follows points of each outline along a twist, and asks whether their ways are known."""

    def __init__(self, drives: Drives) -> None:
        self._drives, self._rims = drives, dict[int, tuple[Array, Array]]()

    def entered(
        self, scanned: Scanned | None, twists: Array, asked: Array, changed: Array
    ) -> Array:
        """Which robots' `twists` lead there, other than as their planners have `asked`."""
        entered = np.zeros(self._drives.count, bool)
        if scanned:
            for robot in indices(scanned.partial & changed & twists.any(axis=0)).tolist():
                points = self._new_ground(robot, twists[:, robot], asked[:, robot])
                entered[robot] = len(points) and not scanned.looked_at(robot, points).all()
        return entered

    def _new_ground(self, robot: int, twist: Array, asked: Array) -> Array:
        """Points of the body frame that the outline will cover by the filter's choice."""
        rim, bounds = self._rim(robot)
        ours, theirs = (complex(vx, vy) + 1j * turn * rim for vx, vy, turn in (twist, asked))
        chosen = dot(ours, theirs) <= _ALIKE * np.abs(ours * theirs)
        stop = self._drives.stopping_seconds(twist[:, None] * np.ones(self._drives.count))[robot]
        seconds = stop + self._drives.latency[robot] + _AHEAD / np.abs(ours).max()
        turn = twist[2] * seconds
        chord = seconds * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn)
        points = (rim + ours * chord)[chosen]
        return points[(dot(points, _SIDES) > bounds).any(axis=0)]

    def _rim(self, robot: int) -> tuple[Array, Array]:
        """Points round an outline, and how far its fringe reaches toward `_SIDES`."""
        if robot not in self._rims:
            shape = self._drives.shapes.take(np.full(len(_SIDES), robot))
            corners = shape.extreme_point(_SIDES[:, 0] * np.exp(0.01j))
            rim = np.unique(np.append(corners, (corners + np.roll(corners, 1)) / 2))
            self._rims[robot] = rim, dot(rim, _SIDES).max(axis=1, keepdims=True) + _FRINGE
        return self._rims[robot]
