"""What a robot's lidars saw before: the points that are now out of view, and where they looked."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from ellipse_cbf.arrays import Array, indices, on_any_axis
from ellipse_cbf.estimation.scans.lidar import IMAGE, View
from ellipse_cbf.estimation.scans.masks import sector_of

_CROWDED = 600  # points from which they are thinned
_CELL = 0.01  # m; to one in such a square
_MOVED = 0.3  # m after which another view is kept
_TURNED = 0.4  # rad, likewise
_AGED = 10.0  # s, likewise
_VIEWS = 40  # that are kept of one lidar
_BELIEVED = 60.0  # s for which a view counts
_BEHIND = 0.15  # m
_SURFACE = 0.1  # m behind what a beam met that count as looked at


class PointMemory:
    """Points that no lidar has been able to look at again."""

    def __init__(self, sight: float) -> None:
        """They are forgotten `sight` metres from the base."""
        self.points = np.zeros(0, complex)
        self._times = np.zeros(0)
        self._sight = sight

    def update(self, before: View | None, view: View, base: complex) -> None:
        """Add the points of a lidar's view `before`, and drop all that its new one replaces."""
        points = self.points
        times = self._times
        if before:
            points = np.append(points, before.points)
            times = np.append(times, np.full(len(before.points), before.time))
        near = indices(np.abs(points - base) < self._sight)
        kept = near[~view.replaces(points[near], times[near])]
        if len(kept) > _CROWDED:
            kept = kept[::-1]  # so that the newest of a cell stays
            cells = (points[kept] / _CELL).round()
            _, first = np.unique(cells, return_index=True)
            kept = kept[first]
        self.points = points[kept]
        self._times = times[kept]

    def front(self, base: complex) -> Array:
        """The nearest point in each degree round `base`, anticlockwise. Those hide the rest.

        A robot's envelope is convex, so it cannot reach what lies behind a point that it keeps
        clear of.
        """
        if len(self.points) == 0:
            return self.points
        apart = self.points - base
        distance = np.abs(apart)
        sector = sector_of(np.angle(apart), 360)
        nearest = np.full(360, np.inf)
        np.minimum.at(nearest, sector, distance)
        # Far points would show through the gaps between the points of a near surface.
        around = ndimage.minimum_filter1d(nearest, 5, mode="wrap") + _BEHIND
        chosen = indices((distance == nearest[sector]) & (distance < around[sector]))
        return self.points[chosen[sector[chosen].argsort()]]

    def drop(self, which: Array) -> None:
        """Forget some of the points."""
        self.points = np.delete(self.points, which)
        self._times = np.delete(self._times, which)


class ViewHistory:
    """Some of one lidar's views along the way that it has come."""

    def __init__(self) -> None:
        self._views = deque[View](maxlen=_VIEWS)

    def add(self, view: View) -> None:
        """Keep a view, unless it is much like the last."""
        if not self._views or _differs(view, self._views[-1]):
            self._views.append(view)

    def covers(self, points: Array, now: float) -> Array:
        """Which complex points one of the views has seen, and not too long ago."""
        views = [view for view in self._views if now - view.time < _BELIEVED]
        distance, seen = _look_up(views, points)
        return on_any_axis((seen > 0) & (distance < seen + _SURFACE))


def in_view(views: Iterable[View], points: Array) -> Array:
    """Which points are in no blind sector of a view. What hides them is for the safety core."""
    _, seen = _look_up(list(views), points)
    return on_any_axis(seen > 0)


def _differs(view: View, last: View) -> bool:
    moved = abs(view.origin - last.origin) > _MOVED
    turned = abs(view.axis - last.axis) > _TURNED
    return moved or turned or view.time - last.time > _AGED


def _look_up(views: list[View], points: Array) -> tuple[Array, Array]:
    """(views, points) how far each point is from the lidar, and how far that has seen there."""
    poses = np.reshape([(view.origin, view.axis) for view in views], (-1, 2, 1))
    origins, axes = poses.swapaxes(0, 1)
    local = (points - origins) / axes
    sectors = sector_of(np.angle(local), IMAGE)
    images = np.reshape([view.image for view in views], (-1, IMAGE))
    return np.abs(local), np.take_along_axis(images, sectors, 1)
