"""The near pairs: two bodies are near unless discs round all that they can do are apart."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import TURNS, Array, columns, indices, net
from ellipse_cbf.control.guard.bodies import PIECE, Bodies
from ellipse_cbf.control.guard.drives import Box, Drives
from ellipse_cbf.control.guard.envelopes import Envelopes
from ellipse_cbf.control.guard.history import Braking
from ellipse_cbf.control.guard.scanned import Scanned
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.outlines import Outlines

_FEW = 32  # robots, up to which trying every pair is quicker than building a tree


@dataclass(frozen=True)
class Discs:
    """One round each own robot. Whatever can enter it is near."""

    centres: Array  # (own,) complex, m, shared frame
    radii: Array  # (own,) m

    def grown(self, metres: "Array | float") -> "Discs":
        """Larger discs."""
        return Discs(self.centres, self.radii + metres)


@dataclass(frozen=True)
class Scene:
    """The bodies, and the pairs of them that could matter at this tick."""

    bodies: Bodies
    own: int  # how many of the bodies this filter commands
    outlines: Outlines  # in the shared frame
    discs: Discs  # by which the pairs were found
    pairs: Array  # (2, p) rows of `bodies`; the first is an own robot, and the lower of two
    keys: Array  # (p,) ascending; a pair keeps its key from tick to tick, until a new scan
    former: Array  # (p,) the key under which each pair's line and floor were kept at the last tick
    commanded: Array  # (2, p) bool: which sides are own robots
    robots: Array  # (2, p) `pairs`, with the first repeated where the second is not an own robot
    scanned: Scanned | None  # near or not

    @cached_property
    def envelopes(self) -> Envelopes:
        """Those of `bodies.sweeps`."""
        return Envelopes.of(self.bodies.shapes, self.bodies.sweeps)

    def sides(self, which: "Array | slice" = slice(None)) -> tuple[Outlines, Outlines]:
        """The first and the second outline of some pairs."""
        first, second = self.pairs[:, which]
        return self.outlines.take(first), self.outlines.take(second)


def reachable_discs(
    drives: Drives, braking: Braking, box: Box, reaction: Array, horizon: Array
) -> Discs:
    """Discs that hold the sweep of every command in `box`.

    Other stages can ask for larger ones: for a longer `reaction`, or `horizon` seconds of travel.
    A disc round the middle of the travel is smaller than one round the base, unless turning can
    swing the travel far aside.
    """
    fastest = np.maximum(np.concatenate([box.upper, -box.lower]), braking.flight.fastest)
    stopping = drives.period * drives.ticks_to_rest(np.maximum(fastest[:3], fastest[3:]))
    # A stop covers half its time at full speed, and at most one period more.
    reaction = np.maximum(braking.flight.window + drives.period, reaction)
    travel = fastest * np.maximum(reaction + stopping / 2, horizon) + braking.flight.unseen
    travel = np.maximum(travel, braking.sweeps.travel)  # of a robot that is lost or stalled
    length, width, _ = travel[:3] + travel[3:]
    around = length + width
    shifted = 0.5 * np.hypot(length, width) + around * travel[TURNS].max(axis=0)
    middle = 0.5 * net(travel) * (shifted < around)
    centres = braking.sweeps.origin + braking.sweeps.heading * middle
    return Discs(centres, drives.reach + np.minimum(shifted, around))


def near_pairs(
    bodies: Bodies,
    room: Room,
    scanned: Scanned | None,
    discs: Discs,
    warning: float,
    placed: Array,
    ignored: Array,
) -> Scene:
    """Find the pairs, and add the pieces of the room and the scans that are part of one.

    `warning` is the longest that an own robot may need to stop, and `placed` says which of them
    have a place at all. The pairs with the keys `ignored` are left out.
    """
    own = len(discs.radii)
    padded = discs.grown(bodies.padding[:own])
    pairs, groups = _near_bodies(bodies, padded, warning), [bodies]
    if not room.empty:
        robots, pieces = room.near(padded.centres, padded.radii)
        used, index = np.unique(pieces, return_inverse=True)
        pairs = np.concatenate([pairs, [robots, len(bodies.identity) + index]], axis=1)
        groups.append(Bodies.standing(PIECE + room.numbers[used], room.outlines(used)))
    before = None
    if scanned and len(near := scanned.within(padded.centres, padded.radii)):
        tags, known = scanned.tags.take(near), np.concatenate([group.identity for group in groups])
        pairs = np.concatenate([pairs, [tags.robot, len(known) + np.arange(len(near))]], axis=1)
        groups.append(Bodies.standing(tags.identity, scanned.pieces.take(near).outlines()))
        before = np.append(known, tags.former)
    bodies = Bodies.joined(groups)
    if not placed.all():
        pairs = pairs[:, ~np.isin(pairs, indices(~placed)).any(axis=0)]
    keys = key_of(*bodies.identity[pairs])
    order = keys.argsort()
    if len(ignored):
        order = order[~np.isin(keys[order], ignored)]
    pairs, keys = pairs.take(order, 1), keys[order]
    former = keys if before is None else key_of(*before[pairs])
    commanded = pairs < own
    robots = np.where(commanded, pairs, pairs[0])
    outlines = bodies.outlines()
    return Scene(bodies, own, outlines, discs, pairs, keys, former, commanded, robots, scanned)


def key_of(first: Array, second: Array) -> Array:
    """The keys of pairs, from the identities of their bodies."""
    return (np.asarray(first, np.int64) << 32) + second


def _near_bodies(bodies: Bodies, discs: Discs, warning: float) -> Array:
    """(2, p) the pairs of an own robot and another body whose discs overlap."""
    centres, radii = discs.centres, discs.radii
    own, largest = len(radii), radii.max()
    if len(bodies.identity) == own <= _FEW:
        pairs = _all_pairs(own)
    else:
        tree = cKDTree(columns(centres), balanced_tree=False, compact_nodes=False)
        pairs = tree.query_pairs(2 * largest, output_type="ndarray").T
    if len(bodies.identity) > own:
        reach = bodies.shapes.reach + bodies.sweeps.furthest()
        reach = (reach + bodies.padding + bodies.pursuit * warning)[own:]
        hits = tree.query_ball_point(columns(bodies.sweeps.origin[own:]), reach + largest)
        others = own + np.repeat(np.arange(len(hits)), [len(hit) for hit in hits])
        robots = np.fromiter(chain.from_iterable(hits), int, len(others))
        pairs = np.concatenate([pairs, [robots, others]], axis=1)
        centres, radii = np.append(centres, bodies.sweeps.origin[own:]), np.append(radii, reach)
    first, second = pairs
    overlap = np.abs(centres[second] - centres[first]) < radii[first] + radii[second]
    return pairs.take(indices(overlap), 1)


@cache
def _all_pairs(count: int) -> Array:
    return np.array(np.triu_indices(count, 1))
