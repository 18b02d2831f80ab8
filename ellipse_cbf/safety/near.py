"""What is near: all that can enter a disc round the sweeps of a robot's possible commands."""

from functools import cache
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, every, indices, net, record
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.capsules import Capsules
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.safety.bodies import Bodies
from ellipse_cbf.safety.drives import Box, Drives
from ellipse_cbf.safety.envelopes import Sweeps
from ellipse_cbf.safety.history import Braking
from ellipse_cbf.safety.scanned import Scanned

_FEW = 32  # robots, up to which trying every pair is quicker than building a tree
_AHEAD = 0.5  # m beyond a disc for which the room's pieces are looked up at once
_NO_PIECES, _NO_SCANS = (np.zeros((2, 0), int), Capsules.none()), np.zeros(0, int)


def reachable(
    drives: Drives, braking: Braking, box: Box, reaction: Array, horizon: Array
) -> Sweeps:
    """Sweeps that hold those of every command in `box`.

    Other stages can ask for longer ones: for a longer `reaction`, or `horizon` seconds of travel.
    """
    flight, now = braking.flight, braking.sweeps
    fastest = np.maximum(np.concatenate([box.upper, -box.lower]), flight.fastest)
    stopping = drives.ticks_to_rest(np.maximum(fastest[:3], fastest[3:])) * (drives.period / 2)
    # A stop covers half its time at full speed, and at most one period more.
    reaction = np.maximum(flight.window + drives.period, reaction)
    travel = fastest * np.maximum(reaction + stopping, horizon) + flight.unseen
    travel = np.maximum(travel, now.travel)  # of a robot that is lost or stalled
    return Sweeps(now.origin, now.heading, travel, np.zeros(drives.count, complex), now.length)


@record
class Discs:
    """One round each own robot."""

    centres: Array  # (own,) complex, m, shared frame
    radii: Array  # (own,) m

    @staticmethod
    def round(sweeps: Sweeps, reach: Array) -> "Discs":
        """Discs that hold the sweeps of all that is within `reach` of each base.

        A disc round the middle of the travel is smaller than one round the base, unless turning
        can swing the travel far aside.
        """
        travel = sweeps.travel
        length, width = travel[0] + travel[3], travel[1] + travel[4]
        around = length + width
        shifted = 0.5 * np.hypot(length, width) + around * np.maximum(travel[2], travel[5])
        middle = net(travel) * (0.5 * (shifted < around))
        return Discs(sweeps.origin + sweeps.heading * middle, reach + np.minimum(shifted, around))


class NearPieces:
    """Finds the pieces of a room in discs, and asks its index only when a disc has moved on."""

    def __init__(self, room: Room) -> None:
        self._room = room
        self._asked: tuple[Ellipses, Discs] | None = None  # about which pieces, in which discs
        self._pairs, self._capsules = _NO_PIECES

    def within(self, discs: Discs) -> tuple[Array, Capsules]:
        """(2, q) a robot and the index of a piece in its disc; and capsules round those pieces."""
        if self._room.empty:
            return _NO_PIECES
        if not self._covers(discs):
            wider = Discs(discs.centres, discs.radii + _AHEAD)
            self._asked = self._room.pieces, wider
            self._pairs = np.array(self._room.near(wider.centres, wider.radii))
            self._capsules = Capsules.round(self._room.pieces.take(self._pairs[1]))
        robots = self._pairs[0]
        inside = indices(self._capsules.distance(discs.centres[robots]) < discs.radii[robots])
        if len(inside) == 0:
            return _NO_PIECES
        return self._pairs.take(inside, 1), self._capsules.take(inside)

    def _covers(self, discs: Discs) -> bool:
        if not self._asked or self._asked[0] is not self._room.pieces:
            return False
        wider = self._asked[1]
        return every(np.abs(discs.centres - wider.centres) + discs.radii <= wider.radii)


@record
class Near:
    """What is in the discs. The first of each pair is an own robot."""

    discs: Discs
    bodies: Array  # (2, p) rows of the bodies, the lower first
    pieces: Array  # (2, q) the second indexes the room's pieces
    walls: Capsules  # (q,) round those
    scanned: Array  # (s,) indices of scanned pieces, each in the disc of its own robot

    @staticmethod
    def of(
        discs: Discs, bodies: Bodies, room: NearPieces, scanned: Scanned | None, warning: float
    ) -> "Near":
        """`warning` is the longest that an own robot may need to stop."""
        seen = scanned.within(discs.centres, discs.radii) if scanned else _NO_SCANS
        return Near(discs, _near_bodies(bodies, discs, warning), *room.within(discs), seen)

    def __len__(self) -> int:
        return len(self.bodies[0]) + len(self.pieces[0]) + len(self.scanned)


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
        reach = (reach + bodies.padding + bodies.approach_speed * warning)[own:]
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
