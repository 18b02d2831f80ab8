"""All that one scanner has sent during a check, by direction.

Angles are those of the messages, as in `scan_mount.blind`, whichever way up the lidar is.
"""

import math

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.estimation.scans.beams import RangeScan

DIRECTIONS = 720
STEP = math.tau / DIRECTIONS
ANGLES = STEP * np.arange(DIRECTIONS) - math.pi


class LidarSurvey:
    """Each array has a value for each of the `ANGLES`."""

    def __init__(self) -> None:
        self.scans = 0
        self.range_min = 0.0  # m, as the last message states them
        self.range_max = math.inf
        self.covered = np.zeros(DIRECTIONS, int)  # scans that had a beam there
        self.answered = np.zeros(DIRECTIONS, int)  # in which it met something
        self.blanked = np.zeros(DIRECTIONS, int)  # in which it was range_max + 1
        self.lowest = np.full(DIRECTIONS, np.nan)  # m, of its ranges; NaN if it has had none
        self.highest = np.full(DIRECTIONS, np.nan)
        self.latest = np.full(DIRECTIONS, np.nan)

    def add(self, sweep: RangeScan) -> Array:
        """Count a well-formed scan, and return its ranges by direction.

        A range is inf where the beam is silent. It is NaN where there is no beam, and where the
        driver says that something is too near.
        """
        given, covered = _by_direction(sweep)
        measured = covered & (given > 0) & (given >= sweep.range_min) & (given < sweep.range_max)
        answered = measured | (covered & (given == -np.inf))
        self.scans += 1
        self.range_min = sweep.range_min
        self.range_max = sweep.range_max
        self.covered += covered
        self.answered += answered
        if math.isfinite(sweep.range_max):
            self.blanked += covered & np.isclose(given, sweep.range_max + 1)
        ranges = np.where(measured, given, np.nan)
        self.lowest = np.fmin(self.lowest, ranges)
        self.highest = np.fmax(self.highest, ranges)
        self.latest = np.where(measured, ranges, self.latest)
        return np.where(covered & ~answered, np.inf, ranges)


def _by_direction(sweep: RangeScan) -> tuple[Array, Array]:
    """The value of the beam that is nearest to each direction, and whether there is one."""
    step = abs(sweep.angle_increment)
    count = len(sweep.ranges)
    turned = math.copysign(1, sweep.angle_increment) * (ANGLES - sweep.angle_min)
    beam = (((turned + step / 2) % math.tau) / step).astype(int)
    in_seam = step * count > math.tau - math.radians(3)
    given = sweep.ranges[np.minimum(beam, count - 1)].astype(float)
    return given, (beam < count) | in_seam


def runs_of(marked: Array) -> list[Array]:
    """The indices of each run of marked directions, anticlockwise. A run may span the rear."""
    order = np.roll(np.arange(DIRECTIONS), -int(marked.argmin()))
    changes = np.flatnonzero(np.diff(marked[order])) + 1
    return [run for run in np.split(order, changes) if marked[run[0]]]


def beside(run: Array, count: int) -> tuple[Array, Array]:
    """So many directions before a run, and after it. Each starts next to the run."""
    steps = np.arange(1, count + 1)
    return (run[0] - steps) % DIRECTIONS, (run[-1] + steps) % DIRECTIONS
