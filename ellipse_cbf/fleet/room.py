"""The fixed surroundings as convex pieces, indexed so that a look-up costs only what is near."""

from itertools import chain

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import Point, Polygon

from ellipse_cbf.arrays import Array, columns, join, plane
from ellipse_cbf.fleet.model import Fleet, round_obstacles
from ellipse_cbf.geometry.ellipses import Ellipses

_SPACING = 0.15  # m between the points that index the pieces
_MAX_POINTS = 4_000_000  # beyond this the spacing grows


class Room:
    """Obstacles, bounds and the map. Polygons and cells become their edges, so concave is easy."""

    def __init__(self, fleet: Fleet) -> None:
        self._grid = fleet.grid
        self._round = round_obstacles(fleet.obstacles)
        self._solids = [Polygon(item.polygon) for item in fleet.obstacles if item.polygon]
        self._bounds = Polygon(fleet.bounds) if fleet.bounds else None
        groups = piece_groups(fleet)
        self.pieces = join([pieces for pieces, _ in groups])
        self._labels = [label for _, label in groups]
        self._ends = np.cumsum([len(pieces.centre) for pieces, _ in groups])
        self.empty = len(self.pieces.centre) == 0
        self._spacing = max(_SPACING, 4 * self.pieces.major.sum() / _MAX_POINTS)
        points, self._piece_of = _sample(self.pieces, self._spacing)
        self._tree = cKDTree(columns(points), balanced_tree=False)
        _, thinned = np.unique(np.round(points / _SPACING), return_index=True)
        self.landmarks = cKDTree(columns(points[thinned]), balanced_tree=False)

    def label(self, piece: int) -> str:
        """What a piece is part of."""
        return self._labels[int(np.searchsorted(self._ends, piece, side="right"))]

    def near(self, points: Array, radii: Array) -> tuple[Array, Array]:
        """Index pairs (point, piece) that include every piece within its radius of a point."""
        found = self._tree.query_ball_point(columns(points), radii + self._spacing / 2)
        owners = np.repeat(np.arange(len(points)), [len(hits) for hits in found])
        pieces = self._piece_of[np.fromiter(chain.from_iterable(found), int, len(owners))]
        return np.divmod(
            np.unique(owners * len(self.pieces.centre) + pieces), len(self.pieces.centre)
        )

    def forbids(self, points: Array) -> Array:
        """Whether each point is inside an obstacle or a blocked cell, or outside the bounds."""
        scaled = np.abs(self._round.shrink(points[:, None] - self._round.centre))
        inside = scaled.min(axis=1, initial=np.inf) < 1
        if self._grid:
            inside |= self._grid.contains(points)
        for k, point in enumerate(Point(xy) for xy in columns(points)):
            inside[k] |= any(solid.contains(point) for solid in self._solids)
            inside[k] |= self._bounds is not None and not self._bounds.contains(point)
        return inside


def piece_groups(fleet: Fleet) -> list[tuple[Ellipses, str]]:
    """The pieces, and what each group of them is called."""
    groups = [(round_obstacles(fleet.obstacles), "an obstacle")]
    groups += [
        (_edges(np.array(item.polygon)), "an obstacle") for item in fleet.obstacles if item.polygon
    ]
    groups += [(_edges(np.array(fleet.bounds)), "the bounds")] if fleet.bounds else []
    return groups + ([(fleet.grid.edges(), "the map")] if fleet.grid else [])


def _edges(ring: Array) -> Ellipses:
    corners = plane(ring)
    following = np.roll(corners, -1)
    return Ellipses.segments(corners[corners != following], following[corners != following])


def _sample(pieces: Ellipses, spacing: float) -> tuple[Array, Array]:
    """Points along every piece, at most `spacing` apart, and the piece of each."""
    straight = pieces.minor == 0
    counts = np.ceil(np.where(straight, 2, 2 * np.pi) * pieces.major / spacing).astype(int) + 1
    piece = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece]) / (counts[piece] - 1)
    local = np.where(straight[piece], 2 * share - 1, np.exp(2j * np.pi * share))
    each = pieces.take(piece)
    return each.centre + each.stretch(local * each.axis), piece
