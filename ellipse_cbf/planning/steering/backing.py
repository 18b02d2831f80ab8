"""Gets a stuck robot free by backing it away from its nearest neighbours for a moment."""

import numpy as np

from ellipse_cbf.arrays import Array, indices, some, unit
from ellipse_cbf.safety.drives import LEAD, Drives
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.pairs import Scene

_PATIENCE = 0.3  # s that a robot is stuck before it backs off; up to three times that
_SECONDS = 0.8
_PACE = 0.4  # share of its cruising speed
_WEIGHTS = np.array([1, 1, LEAD])


class Backing:
    """A wheeled base backs off whatever keeps it from turning, an omni only from other robots.

    Each robot has its own patience, so that a symmetric knot comes apart.
    """

    def __init__(self, drives: Drives, rows: Array) -> None:
        self._drives, self._patience = drives, _PATIENCE * (1 + 2 * (rows * 0.618 % 1))
        self._stuck, self._left = np.zeros(drives.count), np.zeros(drives.count)
        self._way = np.zeros(drives.count, complex)  # in the body frame

    def apply(
        self, scene: Scene, gaps: Gaps, steered: Array, previous: Array, cruise: Array
    ) -> None:
        """Change `steered` in place. A robot whose `cruise` speed is zero is left alone."""
        period, able = self._drives.period, cruise > 0.02
        lag = 0.1 * np.abs(steered) - np.abs(previous)  # stuck is below a tenth of what it tries
        self._stuck = (self._stuck + period) * (able & (_WEIGHTS.dot(lag) > 0.0))
        if not (some(self._stuck) or some(self._left)):
            return
        self._left = np.maximum(self._left - period, 0) * able
        if len(starting := indices(self._stuck > self._patience)):
            self._stuck[starting] = 0
            self._start(scene, gaps, starting, able)
        if len(backing := indices(self._left)):
            velocity = _PACE * cruise[backing] * self._way[backing]
            steered[:2, backing] = velocity.real, velocity.imag

    def _start(self, scene: Scene, gaps: Gaps, robots: Array, pressing: Array) -> None:
        nearness, omni = np.exp(-10 * np.maximum(gaps.allowance, 0)), self._drives.omni[robots]
        push, rivalry = np.zeros((2, len(scene.bodies.identity)), complex)
        np.add.at(push, scene.pairs.ravel(), (-gaps.toward * nearness).ravel())
        rivals = np.append(pressing, scene.bodies.remote[scene.own :])[scene.pairs[::-1]]
        np.add.at(rivalry, scene.pairs.ravel(), (nearness * rivals).ravel())
        away = push[robots] * scene.bodies.sweeps.heading[robots].conj()
        self._left[robots] = _SECONDS * (np.where(omni, rivalry[robots].real, np.abs(away)) > 0.1)
        self._way[robots] = np.where(omni, unit(away), np.where(away.real > 0, 1, -1))
