"""Keeps the filter from driving a robot, of its own accord, where no lidar has just looked."""

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices, plane, unit
from ellipse_cbf.geometry.outlines import compass
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.scanned import Scanned

_AHEAD = 0.2  # m beyond its stopping distance that the outline is followed
_FRINGE = 0.04  # m round the outline that count as the robot's own place
# A point moves as its planner moves it if the cosine of the angle between the two is over this,
_ALIKE = 0.7
_FASTER = 1.5  # and it may then go so many times as fast
_SIDES = compass(16)[:, None]


class Unseen:
    """Follows points of each outline along a twist, and asks whether their ways are known."""

    def __init__(self, drives: Drives) -> None:
        self._drives = drives
        self._rims: dict[int, tuple[Array, Array]] = {}

    def shares(self, scanned: Scanned, twists: Array, asked: Array, changed: Array) -> Array:
        """(n,) the share of each twist that keeps to `blind_speed` on unseen floor; 1 if all does.

        Only the `changed` robots count, and only where they move otherwise than was `asked`.
        """
        shares = np.ones(self._drives.count)
        for robot in indices(scanned.partial & changed & twists.any(axis=0)).tolist():
            points, allowed = self._new_ground(
                robot, twists[:, robot], asked[:, robot], scanned.blind_speed[robot]
            )
            if len(points) == 0:
                continue
            shares[robot] = allowed[~scanned.looked_at(robot, points)].min(initial=1)
        return shares

    def _new_ground(
        self, robot: int, twist: Array, asked: Array, blind_speed: float
    ) -> tuple[Array, Array]:
        """Points of the body frame that the outline will newly cover, and the share each allows."""
        drives = self._drives
        rim, bounds = self._rim(robot)
        ours = _velocities(rim, twist)
        theirs = _velocities(rim, asked)
        speeds = np.abs(ours)
        alike = dot(ours, theirs) > _ALIKE * speeds * np.abs(theirs)
        allowed = np.maximum(alike * _FASTER * np.abs(theirs), blind_speed) / (speeds + 1e-12)

        stop = drives.stopping_seconds(twist[:, None], np.array([robot]))[0]
        seconds = stop + drives.latency[robot] + _AHEAD / speeds.max()
        turn = twist[2] * seconds
        chord = seconds * np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * turn)
        points = rim + ours * chord
        new = (allowed < 1) & (dot(points, _SIDES) > bounds).any(axis=0)
        return points[new], allowed[new]

    def _rim(self, robot: int) -> tuple[Array, Array]:
        """Points round an outline, and how far its fringe reaches toward `_SIDES`."""
        if robot not in self._rims:
            shape = self._drives.shapes.take(np.full(len(_SIDES), robot))
            corners = shape.extreme_point(_SIDES[:, 0] * np.exp(0.01j))
            rim = np.unique(np.append(corners, (corners + np.roll(corners, 1)) / 2))
            self._rims[robot] = rim, dot(rim, _SIDES).max(axis=1, keepdims=True) + _FRINGE
        return self._rims[robot]


def drives_blind(scanned: Scanned, drives: Drives, twists: Array) -> Array:
    """(n,) which twists head for floor that no lidar has just looked at."""
    blind = np.zeros(drives.count, bool)
    velocities = plane(twists.T)
    ahead = unit(velocities) * (drives.reach + _AHEAD)
    for robot in indices(scanned.partial & (velocities != 0)).tolist():
        blind[robot] = not scanned.looked_at(robot, ahead[robot : robot + 1])[0]
    return blind


def _velocities(points: Array, twist: Array) -> Array:
    """Of complex points of the body frame."""
    vx, vy, turn = twist
    return complex(vx, vy) + 1j * turn * points
