"""Lets `slow` robots without a plan take turns where their ways cross.

Each is taken to drive straight on. On first seeing a crossing it draws a ticket, the time at which
it would get there. It then stops short of the way of any robot with an earlier ticket. Tickets are
in one order, so nobody waits in a circle.
"""

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, dot, indices, largest_share, plane, unit
from ellipse_cbf.safety.bodies import SIGHT
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.history import Braking
from ellipse_cbf.safety.pairs import Scene

_CROSSES = 0.25  # sine of the least angle between two ways that cross
_COMFORT = 0.1  # m beyond the margin
_NOTICE = 2.0  # s before it would have to brake at which a robot draws its ticket
_LEEWAY = 0.5  # s by which a robot must be through before the other, to go first without a ticket


class Crossings:
    """The tickets."""

    def __init__(self, drives: Drives, priority: Array) -> None:
        self._drives, self._priority = drives, priority
        self._tickets, self._now = np.full(drives.count, np.inf), 0.0

    def turns(
        self, scene: Scene, braking: Braking, twists: Array, free: Array, margin: float
    ) -> tuple[Array, Array]:
        """The share of its twist that each robot may have, and whom it waits for, or -1.

        Only those that are `free` of a route wait here.
        """
        drives, count = self._drives, self._drives.count
        scale, waits_for = np.ones(count), np.full(count, -1)
        self._now += drives.period
        velocity = plane(twists.T) * braking.sweeps.heading
        if len(robots := indices(drives.slow & (velocity != 0))) < 2:
            self._tickets[:] = np.inf
            return scale, waits_for
        tree = cKDTree(columns(scene.outlines.centre[robots]))
        pairs = robots[tree.query_pairs(2 * SIGHT, output_type="ndarray").T]
        speed, stopping = np.abs(velocity), drives.period * drives.ticks_to_rest(twists)
        reaction = 2 * braking.flight.window + 0.1
        entry, leaving = _crossing(scene, pairs, unit(velocity), margin + _COMFORT)
        arrives, is_through = entry / speed[pairs], leaving / speed[pairs]
        soon = (arrives < (reaction + stopping + _NOTICE)[pairs]).any(axis=0)
        meet = soon & (leaving > 0).all(axis=0) & (is_through + _LEEWAY > arrives[::-1]).all(axis=0)
        pairs, entry, arrives = pairs[:, meet], entry[:, meet], arrives[:, meet]

        drawn = np.full(count, np.inf)
        np.minimum.at(drawn, pairs, self._now + arrives / self._priority[pairs])
        self._tickets = np.where(
            np.isinf(drawn), np.inf, np.where(np.isinf(self._tickets), drawn, self._tickets)
        )
        second = self._tickets[pairs[1]] >= self._tickets[pairs[0]]
        # One that is already in the other's way, or has a route to keep to, goes on.
        may_wait = (entry > -_COMFORT / 2) & free[pairs]
        waits = may_wait & (np.array([~second, second]) | ~may_wait[::-1])
        robot, leader = pairs[waits], pairs[::-1][waits]
        room, slowing = np.maximum(entry[waits], 0), 0.8 * speed * stopping
        shares = largest_share(room, (speed * reaction)[robot], slowing[robot])
        np.minimum.at(scale, robot, shares)
        binding = (shares == scale[robot]) & (shares < 1)
        waits_for[robot[binding]] = leader[binding]
        return scale, waits_for


def _crossing(scene: Scene, pairs: Array, ways: Array, margin: float) -> tuple[Array, Array]:
    """(2, p) how far each robot goes until it enters the other's strip, and until it leaves."""
    outlines, way = scene.outlines.take(pairs), ways[pairs]
    across = 1j * way[::-1]  # of the other's strip, turned to point along the robot's own way
    sine = dot(across, way)
    across *= np.copysign(1, sine)
    other = scene.outlines.take(pairs[::-1])
    apart = dot(other.centre - outlines.centre, across)
    entry = apart - outlines.extent(across) - other.extent(-across) - margin
    leaving = apart + outlines.extent(-across) + other.extent(across) + margin
    sine = np.abs(sine)
    return entry / np.maximum(sine, _CROSSES), leaving / np.maximum(sine, _CROSSES) * (
        sine > _CROSSES
    )
