"""One map for the fleet of the things that its lidars show, and that stay where they are."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, dot, indices
from ellipse_cbf.estimation.scans.view import nearest_distance
from ellipse_cbf.geometry.outlines import Outlines, compass
from ellipse_cbf.planning.traffic.clearance import Clearance
from ellipse_cbf.planning.traffic.progress import GONE
from ellipse_cbf.safety.scanned import Scanned

_SPACING = 0.08  # m between the points of a thing
_SAME = 0.15  # m within which two scans, or a scan and the map, show the same surface
_STAYS = 1.3  # s for which a point must have been seen, to be of a thing and not of a walker
_MOST_POINTS = 50_000


@dataclass(frozen=True)
class Things:
    """Trees of points in the shared frame; None for no points."""

    known: "cKDTree | None" = None
    fresh: "cKDTree | None" = None  # those that a lidar has lately shown


class ScanMap:
    """The points that any lidar has shown, and that are on no wall and on no robot.

    A point is kept out of sight for as long as it has been known, unless a lidar shows it gone.
    """

    def __init__(self) -> None:
        self._points = np.zeros(0, complex)
        self._first = np.zeros(0)  # s at which each was first seen
        self._last = np.zeros(0)

    def update(self, scanned: Scanned, robots: Outlines, walls: Clearance, now: float) -> Things:
        """Take the present scans."""
        seen, _ = scanned.pieces.take(indices(scanned.tags.certain)).samples(_SPACING)
        seen = seen[walls.at(seen) > _SAME]
        seen = seen[~_on(robots, seen)]
        again = nearest_distance(self._points, seen) < _SAME
        self._last[again] = now
        kept = (now - self._last <= self._last - self._first) & ~_on(robots, self._points)
        missed = indices(kept & ~again)
        kept[missed] = ~scanned.seen_free(self._points[missed])

        new = seen[nearest_distance(seen, self._points[kept]) > _SPACING]
        _, distinct = np.unique((new / _SPACING).round(), return_index=True)
        times = np.full(len(distinct), now)
        self._points = np.append(self._points[kept], new[distinct])[-_MOST_POINTS:]
        self._first = np.append(self._first[kept], times)[-_MOST_POINTS:]
        self._last = np.append(self._last[kept], times)[-_MOST_POINTS:]
        stays = self._last - self._first > _STAYS
        return Things(self._tree(stays), self._tree(stays & (now - self._last < GONE)))

    def _tree(self, which: Array) -> "cKDTree | None":
        return cKDTree(columns(self._points[which])) if which.any() else None


def _on(robots: Outlines, points: Array) -> Array:
    """Which complex points are inside the nearest of some outlines, or all but."""
    _, nearest = cKDTree(columns(robots.centre)).query(columns(points))
    sides = compass(8)[:, None] * robots.axis
    extents = robots.extent(sides)
    beyond = dot(points - robots.centre[nearest], sides[:, nearest]) - extents[:, nearest]
    return beyond.max(axis=0) < _SPACING
