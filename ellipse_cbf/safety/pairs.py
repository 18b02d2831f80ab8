"""The near pairs of one tick, with all that is part of one in a single table."""

from functools import cached_property

import numpy as np

from ellipse_cbf.arrays import Array, every, indices, record
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.safety.bodies import PIECE, Bodies
from ellipse_cbf.safety.envelopes import Envelopes
from ellipse_cbf.safety.near import Discs, Near
from ellipse_cbf.safety.scanned import Scanned

_PAIRS, _KEYS, _SIDES = np.zeros((2, 0), int), np.zeros(0, np.int64), np.zeros((2, 0), bool)


@record
class Scene:
    """The bodies, and the pairs of them that could matter at this tick."""

    bodies: Bodies
    own: int  # how many of the bodies this filter commands
    discs: Discs  # by which the pairs were found
    scanned: Scanned | None  # near or not
    pairs: Array  # (2, p) rows of `bodies`; the first is an own robot, and the lower of two
    keys: Array  # (p,) ascending; a pair keeps its key from tick to tick, until a new scan
    former: Array  # (p,) the key under which each pair's line and floor were kept at the last tick
    commanded: Array  # (2, p) bool: which sides are own robots
    robots: Array  # (2, p) `pairs`, with the first repeated where the second is not an own robot

    @staticmethod
    def without_pairs(bodies: Bodies, discs: Discs, scanned: Scanned | None) -> "Scene":
        """A scene in which nothing is in anybody's way."""
        return Scene(bodies, len(discs.radii), discs, scanned, _PAIRS, _KEYS, _KEYS, _SIDES, _PAIRS)

    @cached_property
    def outlines(self) -> Outlines:
        """Those of `bodies`, in the shared frame."""
        return self.bodies.outlines()

    @cached_property
    def envelopes(self) -> Envelopes:
        """Those of `bodies.sweeps`."""
        return Envelopes.of(self.bodies.shapes, self.bodies.sweeps)

    def sides(self, which: "Array | slice" = slice(None)) -> tuple[Outlines, Outlines]:
        """The first and the second outline of some pairs."""
        first, second = self.pairs[:, which]
        return self.outlines.take(first), self.outlines.take(second)


def near_pairs(
    near: Near, bodies: Bodies, room: Room, scanned: Scanned | None, placed: Array, ignored: Array
) -> Scene:
    """Add to `bodies` the pieces of the room and the scans that are `near`, and list the pairs.

    `placed` says which own robots have a place at all. The pairs with the keys `ignored` are left
    out.
    """
    own, pairs, groups = len(placed), near.bodies, [bodies]
    if len(near.pieces[0]):
        robots, pieces = near.pieces
        rows = len(bodies.identity) + np.arange(len(pieces))  # a piece has one for each robot
        pairs = np.concatenate([pairs, [robots, rows]], axis=1)
        groups.append(Bodies.standing(PIECE + room.numbers[pieces], room.outlines(pieces)))
    before = None
    if scanned and len(seen := near.scanned):
        tags, known = scanned.tags.take(seen), np.concatenate([group.identity for group in groups])
        pairs = np.concatenate([pairs, [tags.robot, len(known) + np.arange(len(seen))]], axis=1)
        groups.append(Bodies.standing(tags.identity, scanned.pieces.take(seen).outlines()))
        before = np.append(known, tags.former)
    bodies = Bodies.joined(groups)
    if not every(placed):
        pairs = pairs[:, ~np.isin(pairs, indices(~placed)).any(axis=0)]
    keys = key_of(bodies.identity[pairs[0]], bodies.identity[pairs[1]])
    order = keys.argsort()
    if len(ignored):
        order = order[~np.isin(keys[order], ignored)]
    pairs, keys = pairs.take(order, 1), keys[order]
    former = keys if before is None else key_of(*before[pairs])
    commanded = pairs < own
    robots = np.where(commanded, pairs, pairs[0])
    return Scene(bodies, own, near.discs, scanned, pairs, keys, former, commanded, robots)


def key_of(first: Array, second: Array) -> Array:
    """The keys of pairs, from the identities of their bodies."""
    return (np.asarray(first, np.int64) << 32) + second
