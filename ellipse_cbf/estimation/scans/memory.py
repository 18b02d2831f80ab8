"""What a robot's lidars saw before: the points that are now out of view, and where they looked."""

from collections import deque

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, indices, on_any_axis
from ellipse_cbf.estimation.scans.masks import sector_of
from ellipse_cbf.estimation.scans.view import IMAGE, View
from ellipse_cbf.estimation.scans.witnesses import RECENT

_CROWDED = 600  # points from which they are thinned
_CELL = 0.01  # m; to one in such a square
_LINGER = 0.5  # s for which a point outlasts beams that meet nothing, as they do on dark things
_SAME_THING = 0.15  # m
_STILL = 0.04  # m within which a point is where one was before
_STEP = 0.5  # m from a walker's last points within which the next lie
_VIEW_PERIOD = 0.2  # s between the views that are kept
_JITTER = 0.02  # s
_BEHIND = 0.15  # m
_SURFACE = 0.1  # m behind what a beam met that count as looked at


class PointMemory:
    """Points that no lidar has shown to have gone."""

    def __init__(self, sight: float) -> None:
        """They are forgotten `sight` metres from the base."""
        self._sight = sight
        self.clear()

    def clear(self) -> None:
        """Forget all."""
        self.points = np.zeros(0, complex)
        self.times = np.zeros(0)  # at which each was seen
        self._missed = np.zeros(0, bool)  # a beam that works has been silent on it since
        self._shadowed = np.zeros(0, bool)  # it has hidden what is behind it, while too near

    @property
    def unmissed(self) -> Array:
        """The points that should still give a range."""
        return self.points[~self._missed]

    def update(self, before: View | None, view: View, base: complex) -> None:
        """Add the points of a lidar's view `before`, and drop those that its new one disproves."""
        if before:
            count = len(before.points)
            self.points = np.append(self.points, before.points)
            self.times = np.append(self.times, np.full(count, before.time))
            self._missed = np.append(self._missed, np.zeros(count, bool))
            self._shadowed = np.append(self._shadowed, np.zeros(count, bool))
        if len(view.points):  # else the lidar may have stopped, and all is needed
            self.keep(np.abs(self.points - base) < self._sight)
        look = view.look_again(self.points)
        # A beam shows that a point has gone only if it has worked since that point was seen. For
        # a thing that has just moved on, it is enough that it ever has.
        silent = look.worked_at >= self.times
        self._missed |= silent & ~look.near
        # A thing that has come too near vanishes only in its nearest part.
        near = indices(silent & look.near)
        self._missed[near] |= _distance(self.points[near], self.points[self._missed]) < _SAME_THING
        if before:
            fresh = indices(
                ~self._missed
                & (look.worked_at > -np.inf)
                & ~look.near
                & (self.times == before.time)
            )
            self._missed[fresh] = _moved_on(self.points[fresh], before.points, view.points)
        self._shadowed |= look.shadows
        # Some drivers see through what is too near. A range from behind it then proves nothing.
        replaced = look.replaced & (self._shadowed | ~look.too_near)
        gone = self._missed & look.unanswered & (view.time - self.times > _LINGER)
        self.keep(~(replaced | gone))
        if len(self.points) > _CROWDED:
            newest_first = np.arange(len(self.points))[::-1]
            cells = (self.points[newest_first] / _CELL).round()
            _, first = np.unique(cells, return_index=True)
            self.keep(newest_first[first])

    def keep(self, which: Array) -> None:
        """Forget all but some of the points, given by a mask or by indices."""
        self.points = self.points[which]
        self.times = self.times[which]
        self._missed = self._missed[which]
        self._shadowed = self._shadowed[which]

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


class ViewHistory:
    """Some of one lidar's views of the last second."""

    def __init__(self) -> None:
        self._views = deque[View](maxlen=round(RECENT / _VIEW_PERIOD))

    def add(self, view: View) -> None:
        """Keep a view, unless the last was only just now."""
        if not self._views or view.time - self._views[-1].time > _VIEW_PERIOD - _JITTER:
            self._views.append(view)

    def covers(self, points: Array, now: float) -> Array:
        """Which complex points one of the views has seen."""
        views = [view for view in self._views if now - view.time < RECENT]
        distance, seen = _look_up(views, points)
        return on_any_axis((seen > 0) & (distance < seen + _SURFACE))


def _moved_on(points: Array, before: Array, now: Array) -> Array:
    """Which points are a step from one that is in the scan `now`, and was not in that `before`."""
    if len(points) == 0:
        return np.zeros(0, bool)
    new = now[_distance(now, before) > _STILL]
    return _distance(points, new) < _STEP


def _distance(points: Array, others: Array) -> Array:
    """m from each complex point to the nearest of the others."""
    if len(points) == 0 or len(others) == 0:
        return np.full(len(points), np.inf)
    return cKDTree(columns(others), balanced_tree=False).query(columns(points))[0]


def in_view(views: list[View], points: Array, now: float) -> Array:
    """Which points are in no blind sector of a view. What hides them is for the safety core."""
    _, seen = _look_up([view for view in views if now - view.time < RECENT], points)
    return on_any_axis(seen > 0)


def _look_up(views: list[View], points: Array) -> tuple[Array, Array]:
    """(views, points) how far each point is from the lidar, and how far that has seen there."""
    poses = np.reshape([(view.origin, view.axis) for view in views], (-1, 2, 1))
    origins, axes = poses.swapaxes(0, 1)
    local = (points - origins) / axes
    sectors = sector_of(np.angle(local), IMAGE)
    images = np.reshape([view.image for view in views], (-1, IMAGE))
    return np.abs(local), np.take_along_axis(images, sectors, 1)
