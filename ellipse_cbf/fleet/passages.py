"""Where in the room a robot of a given width can get to, and what narrows the way.

Points along all walls are triangulated (Delaunay). A disc can pass from one triangle into the next
if, and only if, the side between them is longer than the disc is wide.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay, cKDTree

from ellipse_cbf.arrays import Array, columns
from ellipse_cbf.fleet.pieces import sample
from ellipse_cbf.fleet.room import Room

MAX_WALL_LENGTH = 30_000  # m; the triangles of more would take minutes
_SPACING = 0.07  # m between the points; a passage of 0.3 m is then measured to 2 mm
_BEYOND = 5.0  # m of open floor round everything


@dataclass(frozen=True)
class Passage:
    """The narrowest place on the widest way between two points."""

    place: complex
    width: float  # m
    margin: float  # m, the wall margin there


class Passages:
    """The room's triangles, and the sides between them."""

    def __init__(self, room: Room, wall_margin: float, places: Array) -> None:
        """`places` are complex points that will be asked about."""
        self._room = room
        self._wall_margin = wall_margin
        walls = np.unique(sample(room.pieces, _SPACING)[0].round(6))
        self._walls = cKDTree(columns(walls))
        everything = columns(np.append(walls, places))
        low = everything.min(axis=0) - _BEYOND
        high = everything.max(axis=0) + _BEYOND
        frame = [complex(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])]
        points = np.append(walls, frame)
        self._shift = points.mean()
        mesh = Delaunay(columns(points - self._shift))
        self._mesh = mesh
        self._corners = points[mesh.simplices]
        first, opposite = np.nonzero(mesh.neighbors > np.arange(len(mesh.neighbors))[:, None])
        self._links = first, mesh.neighbors[first, opposite]
        one = self._corners[first, (opposite + 1) % 3]
        other = self._corners[first, (opposite + 2) % 3]
        self._middles = (one + other) / 2
        self._widths = np.abs(other - one)
        self._margins = room.wall_margins(self._middles, wall_margin)
        is_gap = self._widths > 1.01 * _SPACING  # a side along a wall is closed to everyone
        self._free = np.where(is_gap, self._widths - 2 * self._margins, -np.inf)

    def clearance(self, points: Array) -> Array:
        """m from each complex point to the nearest wall, beyond the wall margin there."""
        distance = self._walls.query(columns(points))[0]
        return distance - self._room.wall_margins(points, self._wall_margin)

    def regions(self, points: Array, width: float) -> Array:
        """A label for each point. A body of `width` can go between points with the same one."""
        return self._labels(self._free >= width)[self._triangles(points)]

    def narrowest(self, start: complex, goal: complex) -> Passage | None:
        """What limits the widest way between two points; None if walls close every way."""
        ends = self._triangles(np.array([start, goal]))
        order = np.argsort(-self._free)
        rank = order.argsort()
        too_few = -1
        enough = int(np.isfinite(self._free).sum())
        if not self._joins(rank < enough, ends):
            return None
        while enough - too_few > 1:  # how many of the widest sides must be open to join the ends
            count = (too_few + enough) // 2
            if self._joins(rank < count, ends):
                enough = count
            else:
                too_few = count
        side = order[max(enough - 1, 0)]
        return Passage(self._middles[side], self._widths[side], self._margins[side])

    def _triangles(self, points: Array) -> Array:
        return self._mesh.find_simplex(columns(points - self._shift))

    def _joins(self, is_open: Array, triangles: Array) -> bool:
        """Whether there is a way between two triangles through the open sides."""
        one, other = self._labels(is_open)[triangles]
        return bool(one == other)

    def _labels(self, is_open: Array) -> Array:
        first, second = (ends[is_open] for ends in self._links)
        shape = (len(self._corners),) * 2
        graph = sparse.coo_matrix((np.ones(len(first), bool), (first, second)), shape)
        return csgraph.connected_components(graph, directed=False)[1]
