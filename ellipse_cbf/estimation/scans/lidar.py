"""What one lidar's newest scan says: where things are, and where there is nothing.

Places are in the robot's own frame of odometry, in which no localiser moves them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, indices
from ellipse_cbf.errors import InputError
from ellipse_cbf.estimation.scans.beams import Beams, upper_median
from ellipse_cbf.estimation.scans.masks import OwnBody, RobotMasks, sector_of
from ellipse_cbf.geometry.outlines import Outlines

_DEPTH = 0.05  # m; two ranges that differ by less may be of one surface
_AGAIN = 0.06  # m within which a lone point counts as seen before
_LINGER = 0.5  # s for which a point outlasts beams that meet nothing, as they do on dark things
_THROUGH = 0.003  # m beside a point within which a beam passes through it
_SECTORS = 180
IMAGE = 72  # sectors of `View.image`
_RAYS = np.linspace(-np.pi, np.pi, 5 * IMAGE, endpoint=False) + np.pi / (5 * IMAGE)


@dataclass(frozen=True)
class View:
    """One scan, judged."""

    time: float
    origin: complex  # of the lidar
    axis: complex
    beams: Beams
    points: Array  # complex, in the order of the beams: what is in the way
    noise: float  # m: the median of the ranges' second differences
    blind: Array  # (k,) bool: the beam gives no range, or ends on the robot itself
    masked: Array  # (k,) bool: it ends on another robot or an outlier, which hides what is behind

    def replaces(self, points: Array, times: Array) -> Array:
        """Which older points this scan has looked at anew, by the beams on both sides of each.

        At the edge of a blind sector there is only one, and it must pass right through the point.
        """
        local = (points - self.origin) / self.axis
        both, within = self._beside(np.angle(local))
        beams = self.beams
        distance = np.abs(local)
        ranges = beams.ranges[both]
        overdue = (self.time - times > _LINGER) & (beams.nearest < distance)
        overdue &= distance < beams.furthest
        in_front = distance < ranges - _DEPTH
        judged = np.where(self.masked[both], in_front, (ranges < np.inf) | overdue)
        judged &= ~self.blind[both]
        replaced = within & judged.all(axis=0)
        if not replaced.all():
            side, edge = (judged & ~replaced & in_front).nonzero()
            on_beam = distance[edge] * np.exp(1j * beams.bearings[both[side, edge]])
            passed_through = np.abs(local[edge] - on_beam) < _THROUGH
            replaced[edge[passed_through]] = True
        return replaced

    @cached_property
    def image(self) -> Array:
        """(IMAGE,) m that it has seen in each sector round its axis; 0 in a blind one."""
        both, within = self._beside(_RAYS)
        ranges = np.fmin(self.beams.ranges[both], self.beams.furthest)
        seen = np.where(self.blind[both], 0, ranges).min(axis=0)
        by_ray = np.where(within, np.minimum(seen, 1e3), 0.0)
        return by_ray.reshape(IMAGE, -1).max(axis=1)

    def _beside(self, bearings: Array) -> tuple[Array, Array]:
        """(2, n) the beams to the right and left of each bearing, and whether there are two."""
        left = self.beams.bearings.searchsorted(bearings)
        count = len(self.blind)
        within = ((left > 0) & (left < count)) | self.beams.all_round
        return np.array([left - 1, left % count]), within


class Lidar:
    """What is kept of one lidar from scan to scan."""

    def __init__(self, shape: Outlines, sight: float) -> None:
        """Points further than `sight` from the lidar are left out."""
        self.body = OwnBody(shape)
        self._sight = sight
        self._proven = np.zeros(_SECTORS, bool)  # it has had a valid range there
        self._lone_points = np.zeros(0, complex)
        self.view: View | None = None

    def judge(
        self,
        beams: Beams,
        time: float,
        pose: tuple[complex, complex],
        others: RobotMasks | None,
        slack: float,
    ) -> View:
        """The view of a scan taken at `pose`. Points within `slack` of `others` are on them."""
        place, heading = pose
        ranges = beams.ranges
        hits = indices(ranges < self._sight)
        points = beams.origin + beams.axis * ranges[hits] * np.exp(1j * beams.bearings[hits])
        valid = ranges == ranges  # not NaN
        own = self.body.hit_by(points, beams.bearings[hits], time)
        if len(own):
            valid[hits[own]] = False
            hits = np.delete(hits, own)
            points = np.delete(points, own)
        if not valid.any():
            raise InputError("it sees only the robot itself" if len(own) else "no range is valid")
        valid &= ranges > beams.nearest  # a thing that is too near may be where it was last seen
        points = place + heading * points
        masked = np.zeros(len(ranges), bool)
        if others:
            masked[hits] = others.distance(points, slack) < slack
        outliers = self._outliers(ranges, hits, points, masked)
        masked[hits[outliers]] = True
        near = ranges[hits]
        bends = np.abs(near[2:] + near[:-2] - 2 * near[1:-1])
        return View(
            time=time,
            origin=place + heading * beams.origin,
            axis=heading * beams.axis,
            beams=beams,
            points=points[~masked[hits]],
            noise=upper_median(bends) if len(bends) > 20 else 0.0,
            blind=self._blind(beams, valid),
            masked=masked,
        )

    def _blind(self, beams: Beams, valid: Array) -> Array:
        """Many drivers give 0 or NaN for a beam that met nothing. Others do so for a masked one.

        So an invalid beam is blind only where this lidar has never had a valid one.
        """
        proven = self._proven
        sector = sector_of(beams.bearings, _SECTORS)
        if valid.all():
            proven[sector] = True
            return ~valid
        proven[sector[valid]] = True
        sees = proven[sector - 1] & proven[sector] & proven[(sector + 1) % _SECTORS]
        return ~valid & ~(sees & np.isnan(beams.ranges))

    def _outliers(self, ranges: Array, hits: Array, points: Array, masked: Array) -> Array:
        """Indices of the points that stand out from both neighbours, and are new there."""
        behind = np.fmin(ranges[hits - 1], ranges[(hits + 1) % len(ranges)])
        lone = indices(~(behind < ranges[hits] + _DEPTH) & ~masked[hits])
        before = self._lone_points
        self._lone_points = points[lone]
        if len(lone) == 0 or not self.view:
            return lone[:0]
        known = columns(np.append(before, self.view.points))
        tree = cKDTree(known, leafsize=64, compact_nodes=False, balanced_tree=False)
        distance, _ = tree.query(columns(self._lone_points), distance_upper_bound=_AGAIN)
        return lone[np.isinf(distance)]
