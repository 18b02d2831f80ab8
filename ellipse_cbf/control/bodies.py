"""Everything that takes up space at one tick, in one table, and which of those are near."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, indices, join, net
from ellipse_cbf.control.drives import Drives
from ellipse_cbf.control.envelopes import Envelopes, Sweeps
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.ellipses import Ellipses

# A body's identity is its robot's row in the fleet, or one of these plus an index.
GHOST = 1 << 20  # where a pose that jumped claims its robot to be
MOVER = 1 << 21
PIECE = 1 << 22
_COLUMNS = {"velocity": complex, "room": float, "chase": float, "remote": bool}
_FEW = 32  # robots, up to which trying every pair is quicker than building a tree


@dataclass(frozen=True)
class Bodies:
    """Robots, people and pieces of the room. The filter's own robots come first."""

    identity: Array  # (n,) int
    shapes: Ellipses  # in the body frame
    sweeps: Sweeps  # all it can do; for an own robot, if it brakes now
    velocity: Array  # (n,) complex, m/s, shared frame
    room: Array  # (n,) m, added to the outline
    chase: Array  # (n,) m/s at which it may come at a robot until that one stands
    remote: Array  # (n,) bool: commanded by another node

    @staticmethod
    def of(identity: Array, shapes: Ellipses, sweeps: Sweeps, **given: Any) -> "Bodies":
        """Bodies whose remaining columns are zero unless given, as arrays or as one value."""
        rest: list[Array] = [np.zeros(len(identity), kind) for kind in _COLUMNS.values()]
        for name, column in zip(_COLUMNS, rest, strict=True):
            if name in given:
                column[:] = given[name]
        return Bodies(identity, shapes, sweeps, *rest)

    @staticmethod
    def standing(identity: Array, outlines: Ellipses, **given: Any) -> "Bodies":
        """Bodies without a sweep, from their outlines in the shared frame."""
        shapes = Ellipses(0 * outlines.centre, outlines.axis, outlines.major, outlines.minor)
        sweeps = Sweeps.still(outlines.centre, np.ones(len(identity), complex))
        return Bodies.of(identity, shapes, sweeps, **given)

    @staticmethod
    def joined(groups: list["Bodies"]) -> "Bodies":
        """All the groups as one."""
        if len(groups) == 1:
            return groups[0]
        parts = zip(*[vars(group).values() for group in groups], strict=True)
        merged: list[Any] = [
            np.concatenate(part) if isinstance(part[0], np.ndarray) else join(part)
            for part in parts
        ]
        return Bodies(*merged)

    def outlines(self) -> Ellipses:
        """The ellipses in the shared frame."""
        return self.shapes.placed(self.sweeps.origin, self.sweeps.heading)


@dataclass(frozen=True)
class Scene:
    """The bodies, and the pairs of them that could matter at this tick."""

    bodies: Bodies
    own: int  # how many of the bodies this filter commands
    outlines: Ellipses
    centres: Array  # (own,) complex: of the discs by which the pairs were found
    pairs: Array  # (2, p) rows of `bodies`; the first is an own robot, and the lower of two
    keys: Array  # (p,) ascending; a pair keeps its key from tick to tick
    ours: Array  # (2, p) bool: which sides are own robots
    robots: Array  # (2, p) `pairs`, with the first repeated where the second is not an own robot

    @cached_property
    def envelopes(self) -> Envelopes:
        """Those of `bodies.sweeps`."""
        return Envelopes.of(self.bodies.shapes, self.bodies.sweeps)


def discs(drives: Drives, sweeps: Sweeps, travel: Array) -> tuple[Array, Array]:
    """Centres and radii of discs that hold the robots after any (6, n) `travel` from their poses.

    A disc round the middle of the travel is smaller than one round the base, unless turning can
    swing the travel far aside.
    """
    span = travel[:3] + travel[3:]
    around = span[0] + span[1]
    shifted = 0.5 * np.hypot(span[0], span[1]) + around * np.maximum(travel[2], travel[5])
    middle = net(travel) * (0.5 * (shifted < around))
    return sweeps.origin + sweeps.heading * middle, drives.reach + np.minimum(shifted, around)


@cache
def _all_pairs(count: int) -> Array:
    return np.array(np.triu_indices(count, 1))


def near_pairs(
    bodies: Bodies, room: Room, centres: Array, radii: Array, warning: float, present: Array
) -> Scene:
    """Find the pairs, and add the pieces of the room that are part of one.

    Each own robot is near whatever can enter its disc. `warning` is the longest that one may need
    to stop, and `present` says which of them have ever been seen.
    """
    own, origin = len(radii), bodies.sweeps.origin
    radii = radii + bodies.room[:own]
    largest = radii.max()
    few = len(origin) == own <= _FEW
    tree: Any = few or cKDTree(columns(centres), balanced_tree=False, compact_nodes=False)
    pairs = _all_pairs(own) if few else tree.query_pairs(2 * largest, output_type="ndarray").T
    points, spans = centres, radii
    if len(origin) > own:
        theirs = np.abs(bodies.shapes.centre) + bodies.shapes.major + bodies.sweeps.furthest()
        theirs = (theirs + bodies.room + bodies.chase * warning)[own:]
        hits = tree.query_ball_point(columns(origin[own:]), theirs + largest)
        others = own + np.repeat(np.arange(len(hits)), [len(hit) for hit in hits])
        robots = np.fromiter(chain.from_iterable(hits), int, len(others))
        pairs = np.concatenate([pairs, [robots, others]], axis=1)
        points, spans = np.append(centres, origin[own:]), np.append(radii, theirs)
    first, second = pairs[0], pairs[1]
    near = np.abs(points[second] - points[first]) < spans[first] + spans[second]
    pairs = pairs.take(indices(near), 1)
    if not room.empty:
        robots, pieces = room.near(centres, radii)
        used, index = np.unique(pieces, return_inverse=True)
        pairs = np.concatenate([pairs, [robots, len(origin) + index]], axis=1)
        bodies = Bodies.joined([bodies, Bodies.standing(PIECE + used, room.pieces.take(used))])
    if np.count_nonzero(present) < own:
        pairs = pairs[:, ~np.isin(pairs, indices(~present)).any(axis=0)]
    identity = bodies.identity[pairs].astype(np.int64)
    keys = (identity[0] << 32) + identity[1]
    order = keys.argsort()
    pairs = pairs.take(order, 1)
    ours, robots = pairs < own, pairs
    if len(bodies.identity) > own:
        robots = np.where(ours, pairs, pairs[0])
    return Scene(bodies, own, bodies.outlines(), centres, pairs, keys[order], ours, robots)
