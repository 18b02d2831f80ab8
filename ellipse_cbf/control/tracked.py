"""Bodies that take no commands: people, and vehicles with `controlled: false`."""

import numpy as np

from ellipse_cbf.arrays import Array, indices, plane
from ellipse_cbf.control.bodies import GHOST, MOVER, Bodies
from ellipse_cbf.control.drives import Drives
from ellipse_cbf.control.envelopes import Sweeps
from ellipse_cbf.control.tracking import Tracker
from ellipse_cbf.fleet.model import Fleet, Movers, column
from ellipse_cbf.geometry.ellipses import Ellipses


def people(movers: Movers, positions: Array, age: float) -> Bodies:
    """Discs at (m, 2) positions that are `age` seconds old."""
    return Bodies.standing(
        MOVER + np.arange(len(positions)),
        Ellipses.discs(plane(positions), movers.radius),
        room=movers.max_speed * (age + movers.latency),
        chase=movers.max_speed,
    )


def ghosts(rows: Array, drives: Drives, tracker: Tracker, sweeps: Sweeps) -> list[Bodies]:
    """A second body for each robot whose pose jumped: it may be at either place."""
    which = indices(tracker.jumped)
    if len(which) == 0:
        return []
    there = Sweeps(
        tracker.claimed_origin, tracker.claimed_heading, sweeps.travel, sweeps.glide, sweeps.length
    )
    return [Bodies.of(GHOST + rows[which], drives.shapes.take(which), there.take(which))]


class Vehicles:
    """The robots with a driver of their own. One whose pose is lost may be ever further away."""

    def __init__(self, fleet: Fleet, rows: Array) -> None:
        robots = [fleet.robots[row] for row in rows]
        self.rows = rows
        self._drives = Drives(robots, 1 / fleet.rate)
        self._limits = self._drives.limits.copy()
        self._limits[1::3] = self._drives.speed  # nothing is assumed of how it is driven
        self.tracker = Tracker(
            self._drives, column(robots, "pose_tolerance"), fleet.pose_timeout, True
        )

    def bodies(self, poses: Array, ages: Array, elapsed: float, warning: float) -> list[Bodies]:
        """Their bodies, given that an own robot needs up to `warning` seconds to stop."""
        tracker, drives = self.tracker, self._drives
        tracker.update(poses[self.rows].T, ages[self.rows], self._limits, elapsed)
        unseen = tracker.age + drives.latency
        sweeps = Sweeps.unchecked(tracker.origin, tracker.heading, self._limits, unseen)
        sweeps.travel[2::3] += self._limits[2::3] * warning  # driving on is covered by `chase`
        there = indices(tracker.seen)
        known = Bodies.of(
            self.rows[there],
            drives.shapes.take(there),
            sweeps.take(there),
            room=tracker.room[there],
            chase=drives.speed[there],
        )
        return [known, *ghosts(self.rows, drives, tracker, sweeps)]
