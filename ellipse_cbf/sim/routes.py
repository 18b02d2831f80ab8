"""Shortest routes round the room that keep to the middle of narrow places, as a planner's do."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ellipse_cbf.arrays import Array, columns, plane
from ellipse_cbf.fleet.room import Room

_CELL = 0.05  # m; larger in a room of more than
_MOST_CELLS = 400_000
_FAR = 2.0  # m from walls at which they no longer matter
_TOO_TIGHT = 300.0  # cost of a metre that the robot does not fit
_MOVES = ((0, 1), (1, 0), (1, 1), (1, -1))


class Routes:
    """A grid over the room. Each goal's tree of routes is kept."""

    def __init__(self, room: Room, wall_margin: float, places: Array) -> None:
        """`places` are complex points that the grid must include."""
        known = [each.landmarks for each in (room, room.keep_out) if not each.empty]
        self._empty = not known
        if self._empty:
            return
        ends = np.vstack([columns(places), *([each.mins, each.maxes] for each in known)])
        low = ends.min(axis=0) - _FAR
        high = ends.max(axis=0) + _FAR
        self._cell = max(_CELL, float(np.sqrt((high - low).prod() / _MOST_CELLS)))
        x, y = (np.arange(a, b, self._cell) for a, b in zip(low, high, strict=True))
        self._points = x + 1j * y[:, None]
        flat = self._points.ravel()
        self._distance = np.where(room.forbids(flat), 0.0, room.distance(flat, _FAR))
        self._spare = self._distance - room.wall_margins(flat, wall_margin)
        self._spare = np.minimum(self._spare, room.keep_out.distance(flat, _FAR))
        self._graph = lru_cache(8)(self._build)
        self._tree = lru_cache(200)(self._search)

    def route(self, start: complex, goal: complex, half_width: float) -> Array:
        """Complex points a cell apart. Where there is no way, they lead straight at the goal."""
        if not self._empty:
            end = self._index(goal)
            cells = [self._index(start)]
            tree = self._tree(end, half_width)
            while cells[-1] != end and cells[-1] >= 0:
                cells.append(tree[cells[-1]])
            if cells[-1] == end:
                points = columns(self._points.ravel()[cells])
                smooth = ndimage.uniform_filter1d(points, 7, axis=0, mode="nearest")
                return np.concatenate([[start], plane(smooth[2:-1]), [goal]])
        return np.linspace(start, goal, int(min(abs(goal - start), 1000) / _CELL) + 2)

    def _index(self, point: complex) -> int:
        local = (point - self._points[0, 0]) / self._cell
        shape = self._points.shape
        return int(np.ravel_multi_index((round(local.imag), round(local.real)), shape, "clip"))

    def _search(self, goal: int, half_width: float) -> Array:
        graph = self._graph(half_width)
        _, predecessors = dijkstra(graph, directed=False, indices=goal, return_predecessors=True)
        return predecessors

    def _build(self, half_width: float) -> sparse.csr_matrix:
        spare = self._spare - half_width
        fitting = 1 + 8 * np.exp(-4 * np.maximum(spare, 0))
        cost = np.where(spare > 0, fitting, _TOO_TIGHT * (1 - 20 * spare))
        cost[self._distance < 0.71 * self._cell] = np.inf  # so that no move jumps a thin wall
        index = np.arange(cost.size).reshape(self._points.shape)
        height, width = index.shape
        edges = []
        for down, across in _MOVES:
            left = max(-across, 0)
            right = width - max(across, 0)
            first = index[: height - down, left:right].ravel()
            second = first + down * width + across
            weight = np.hypot(down, across) * (cost[first] + cost[second])
            passable = np.isfinite(weight)
            edges.append([weight[passable], first[passable], second[passable]])
        weights, firsts, seconds = map(np.concatenate, zip(*edges, strict=True))
        return sparse.csr_matrix((weights, (firsts, seconds)), (cost.size, cost.size))
