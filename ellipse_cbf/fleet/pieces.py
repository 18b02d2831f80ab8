"""Walls and other fixed convex pieces, indexed so that a look-up costs only what is near."""

from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, indices, plane, runs
from ellipse_cbf.geometry.ellipses import Ellipses

SPACING = 0.15  # m between the points that index the pieces
_MAX_POINTS = 4_000_000  # beyond this the spacing grows


class PieceIndex:
    """Points are complex, in the shared frame."""

    def __init__(self, pieces: Ellipses) -> None:
        self.pieces = pieces
        self.empty = len(pieces.centre) == 0
        self._spacing = max(SPACING, 4 * pieces.major.sum() / _MAX_POINTS)
        points, self._piece_of = sample(pieces, self._spacing)
        self._tree = cKDTree(columns(points), balanced_tree=False)
        _, thinned = np.unique(np.round(points / SPACING), return_index=True)
        self.landmarks = cKDTree(columns(points[thinned]), balanced_tree=False)
        self.landmark_pieces = self._piece_of[thinned]

    def near(self, points: Array, radii: Array) -> tuple[Array, Array]:
        """Index pairs (point, piece) that include every piece within its radius of a point."""
        found = self._tree.query_ball_point(columns(points), radii + self._spacing / 2)
        owners = np.repeat(np.arange(len(points)), [len(hits) for hits in found])
        pieces = self._piece_of[np.fromiter(chain.from_iterable(found), int, len(owners))]
        count = len(self.pieces.centre)
        return np.divmod(np.unique(owners * count + pieces), count)

    def distance(self, points: Array, far: float) -> Array:
        """m from each point to the nearest piece, or `far` if that is less."""
        distance, nearest = self._tree.query(columns(points), distance_upper_bound=far)
        near = indices(np.isfinite(distance))
        walls = self.pieces.take(self._piece_of[nearest[near]])
        local = (points[near] - walls.centre) * walls.axis.conj()
        exact = np.abs(local - local.real.clip(-walls.major, walls.major))
        distance[near] = np.where(walls.minor == 0, exact, distance[near])
        return np.minimum(distance, far)

    def nearest_landmarks(self, points: Array, count: int, far: float) -> tuple[Array, Array]:
        """(count, n) the indices of the landmarks nearest to each point, and which are in reach."""
        index = self.landmarks.query(columns(points), count, distance_upper_bound=far)[1].T
        return np.minimum(index, self.landmarks.n - 1), index < self.landmarks.n


def polygon_edges(ring: Array) -> Ellipses:
    """The sides of a polygon with (k, 2) corners."""
    corners = plane(ring)
    following = np.roll(corners, -1)
    return Ellipses.segments(corners[corners != following], following[corners != following])


def sample(pieces: Ellipses, spacing: float) -> tuple[Array, Array]:
    """Points along every piece, at most `spacing` apart, and the piece of each."""
    straight = pieces.minor == 0
    counts = np.ceil(np.where(straight, 2, 2 * np.pi) * pieces.major / spacing).astype(int) + 1
    piece, step = runs(counts)
    share = step / (counts[piece] - 1)
    local = np.where(straight[piece], 2 * share - 1, np.exp(2j * np.pi * share))
    each = pieces.take(piece)
    return each.centre + each.stretch(local * each.axis), piece
