"""The error of simulated localisers, which wanders in small steps as AMCL's does."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.fleet.model import Robot, column
from ellipse_cbf.geometry.poses import Triple, compose, inverse

NO_ERROR: Triple = (0.0, 0.0, 0.0)
_TRAVEL = 0.25  # m between two updates, as AMCL's `update_min_d`
_YAW_PER_METRE = 0.4  # rad of error in yaw, for each metre of `localiser_error`
_STEP = 0.25  # share of the largest error by which one update can change it


class Localisers:
    """One for each robot with a `localiser_error`.

    An error is a rigid motion of the plane, which takes the true pose to the reported one. It is
    constant between two updates, so the reported pose then moves just as the odometry does.
    """

    def __init__(self, robots: Sequence[Robot], seed: int) -> None:
        rows = indices(column(robots, "localiser_error") > 0).tolist()
        self._localisers = {
            row: _Localiser(robots[row], np.random.default_rng([seed, row, 1])) for row in rows
        }
        self.errors = [NO_ERROR] * len(robots)  # at the last call of `locate`
        self.corrections: Array | None = None  # (n, 3) the steps of that call, if it made any

    def locate(self, poses: Array) -> Array:
        """(n, 3) what is reported of robots that have come to these poses."""
        located = poses.copy()
        corrections = np.zeros_like(poses)
        for row, localiser in self._localisers.items():
            x, y, yaw = poses[row].tolist()
            uncorrected = compose(localiser.error, (x, y, yaw))
            localiser.follow(complex(x, y))
            located[row] = compose(localiser.error, (x, y, yaw))
            corrections[row] = located[row] - uncorrected
            self.errors[row] = localiser.error
        self.corrections = corrections if corrections.any() else None
        return located


class _Localiser:
    """A random walk, in shares of the largest errors of position and of yaw."""

    def __init__(self, robot: Robot, random: np.random.Generator) -> None:
        self._random = random
        self._most_turn = _YAW_PER_METRE * robot.localiser_error
        # Until the next update, the error in yaw adds to that in position.
        self._most_shift = robot.localiser_error - self._most_turn * _TRAVEL
        self._shift = self._in_unit_disc()
        self._turn = random.uniform(-1, 1)
        self._place = complex(*robot.start[:2])
        self._travelled = 0.0  # m since the last update
        self.error = self._error_here()

    def follow(self, place: complex) -> None:
        """Take the robot's new place, and update if it has gone far enough."""
        self._travelled += abs(place - self._place)
        self._place = place
        if self._travelled < _TRAVEL:
            return
        self._travelled = 0.0
        shift = self._shift + _STEP * self._in_unit_disc()
        self._shift = shift / max(abs(shift), 1)
        turn = self._turn + _STEP * self._random.uniform(-1, 1)
        self._turn = turn / max(abs(turn), 1)
        self.error = self._error_here()

    def _error_here(self) -> Triple:
        """The motion that shifts the robot, and turns it about its own place."""
        reported = self._place + self._most_shift * self._shift
        wrong = (reported.real, reported.imag, self._most_turn * self._turn)
        true = (self._place.real, self._place.imag, 0.0)
        return compose(wrong, inverse(true))

    def _in_unit_disc(self) -> complex:
        radius = math.sqrt(self._random.uniform())
        return cmath.rect(radius, self._random.uniform(0, math.tau))
