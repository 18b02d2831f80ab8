"""Bodies that take no commands: people, and vehicles with `controlled: false`."""

import numpy as np

from ellipse_cbf.arrays import TURNS, Array, indices, plane
from ellipse_cbf.estimation.tracking import Tracker
from ellipse_cbf.fleet.model import Fleet, Movers
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.safety.bodies import GHOST, MOVER, Bodies
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.envelopes import Sweeps


def people(movers: Movers, positions: Array, age: float) -> Bodies:
    """Discs at (m, 2) positions that are `age` seconds old."""
    return Bodies.standing(
        MOVER + np.arange(len(positions)),
        Outlines.of(Ellipses.discs(plane(positions), movers.radius)),
        padding=movers.max_speed * (age + movers.latency),
        approach_speed=movers.max_speed,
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
        self._rows = rows
        self._drives = Drives(robots, 1 / fleet.rate)
        self._limits = self._drives.limits.copy()
        self._limits[1::3] = self._drives.speed  # nothing is assumed of how it is driven
        self._tracker = Tracker(robots, self._drives, fleet.pose_timeout, wary=True)

    def unseen(self) -> Array:
        """The rows of those that have never had a pose, and have no home."""
        return self._rows[~self._tracker.placed]

    def absent(self) -> Array:
        """The rows of those that count as standing at their homes."""
        return self._rows[self._tracker.absent]

    def lost(self) -> Array:
        """The rows of those without a pose at this tick."""
        return self._rows[~self._tracker.located]

    def bodies(self, poses: Array, ages: Array, elapsed: float, warning: float) -> list[Bodies]:
        """Their bodies, given that an own robot needs up to `warning` seconds to stop."""
        tracker, drives = self._tracker, self._drives
        tracker.update(poses[self._rows].T, ages[self._rows], self._limits, elapsed)
        unseen, limits = tracker.age + drives.latency, self._limits * tracker.seen
        sweeps = Sweeps.unchecked(tracker.origin, tracker.heading, limits, unseen)
        sweeps.travel[TURNS] += limits[TURNS] * warning  # driving on is covered by `approach_speed`
        there = indices(tracker.placed)
        known = Bodies.of(
            self._rows[there],
            drives.shapes.take(there),
            sweeps.take(there),
            padding=tracker.padding[there],
            approach_speed=(drives.speed * tracker.seen)[there],
        )
        return [known, *ghosts(self._rows, drives, tracker, sweeps)]
