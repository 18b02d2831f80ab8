"""Proves that a tick needs no pair: whatever each robot is told, it stays clear of all.

It is the stop check, made once for every possible command, along lines that take no search.
"""

import numpy as np

from ellipse_cbf.arrays import Array, dot, every, join, some, unit
from ellipse_cbf.geometry.capsules import Capsules
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.safety.envelopes import Envelopes, Sweeps
from ellipse_cbf.safety.near import Near
from ellipse_cbf.safety.scanned import Scanned

_SPARE = 0.03  # m more, so that guidance has its pairs before the guard needs them


def reachable_sets_clear(
    near: Near, scanned: Scanned | None, shapes: Outlines, reachable: Sweeps, berth: Array
) -> bool:
    """Whether the envelopes of the own robots, each grown by its `berth`, touch nothing `near`."""
    first, second = near.bodies
    if some(second >= len(berth)):  # only their own pairs know what those bodies can do
        return False
    centres, origin = near.discs.centres, reachable.origin
    robots, things = near.pieces[0], near.walls
    if scanned and len(near.scanned):
        robots = np.concatenate([robots, scanned.tags.robot[near.scanned]])
        things = join([things, scanned.pieces.take(near.scanned)])
    between, to_thing = unit(centres[second] - centres[first]), _toward(things, centres[robots])
    sides = np.concatenate([first, second, robots])
    normals = np.concatenate([between, -between, to_thing])
    # How far along its normal each side gets, from the origin of the shared frame.
    front = Envelopes.of(shapes, reachable).take(sides).extent(normals) + berth[sides] + _SPARE
    front += dot(origin[sides], normals)
    count = len(first)
    apart = front[:count] + front[count : 2 * count] <= 0
    return every(apart) and every(front[2 * count :] + things.support(-to_thing) <= 0)


def _toward(things: Capsules, points: Array) -> Array:
    return unit(things.nearest(points) - points)
