"""Everything that takes up space at one tick, in one table, and which of those are near."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, join
from ellipse_cbf.control.envelopes import Envelopes, Sweeps
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.ellipses import Ellipses

# A body's identity is its robot's row in the fleet, or one of these plus an index.
GHOST = 1 << 20  # where a pose that jumped claims its robot to be
MOVER = 1 << 21
PIECE = 1 << 22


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
        """Bodies whose remaining columns are zero unless given."""
        kinds = {"velocity": complex, "room": float, "chase": float, "remote": bool}
        rest = {name: np.full(len(identity), given.get(name, 0), kinds[name]) for name in kinds}
        return Bodies(identity, shapes, sweeps, **rest)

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
    envelopes: Envelopes  # of `bodies.sweeps`
    pairs: Array  # (2, p) rows of `bodies`; the first is an own robot, and the lower of two


def near_pairs(
    bodies: Bodies, room: Room, radii: Array, warning: float, margin: float, present: Array
) -> Scene:
    """Find the pairs, and add the pieces of the room that are part of one.

    `radii` are those of discs round the own robots' bases that hold all they may do, `warning` is
    the longest that one may need to stop, and `present` says which of them have ever been seen.
    """
    own = len(radii)
    origin = bodies.sweeps.origin
    radii = radii + bodies.room[:own] + margin
    tree = cKDTree(columns(origin[:own]), balanced_tree=False, compact_nodes=False)
    found = [tree.query_pairs(2 * radii.max(), output_type="ndarray").T]
    extents = radii
    if len(origin) > own:
        spans = np.abs(bodies.shapes.centre) + bodies.shapes.major + bodies.sweeps.furthest()
        spans = (spans + bodies.room + bodies.chase * warning)[own:]
        hits = tree.query_ball_point(columns(origin[own:]), spans + radii.max())
        others = own + np.repeat(np.arange(len(hits)), [len(hit) for hit in hits])
        found.append(np.stack([np.fromiter(chain.from_iterable(hits), int, len(others)), others]))
        extents = np.concatenate([radii, spans])
    pairs = np.concatenate(found, axis=1)
    first, second = pairs
    pairs = pairs[:, np.abs(origin[second] - origin[first]) < extents[first] + extents[second]]
    if not room.empty:
        robots, pieces = room.near(origin[:own], radii)
        used, index = np.unique(pieces, return_inverse=True)
        pairs = np.concatenate([pairs, np.stack([robots, len(origin) + index])], axis=1)
        bodies = Bodies.joined([bodies, Bodies.standing(PIECE + used, room.pieces.take(used))])
    if not present.all():
        pairs = pairs[:, ~np.isin(pairs, np.flatnonzero(~present)).any(axis=0)]
    pairs = pairs[:, np.argsort(pair_keys(bodies.identity, pairs))]
    return Scene(bodies, own, bodies.outlines(), Envelopes.of(bodies.shapes, bodies.sweeps), pairs)


def pair_keys(identity: Array, pairs: Array) -> Array:
    """A number for each pair that stays the same from tick to tick."""
    return (identity[pairs[0]].astype(np.int64) << 32) + identity[pairs[1]]
