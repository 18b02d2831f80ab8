"""The fixed surroundings as convex pieces, indexed so that a look-up costs only what is near."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, freeze, indices, join, plane, runs
from ellipse_cbf.fleet.grid import Grid
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.shapes import round_obstacles
from ellipse_cbf.fleet.zones import Zones
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.geometry.polygons import Ring

SPACING = 0.15  # m between the points that index the pieces
_MAX_POINTS = 4_000_000  # beyond this the spacing grows
_MOST_NAMED = 4  # stray cells in a warning


@dataclass(frozen=True)
class StrayCells:
    """Map cells that a robot was found standing on: specks, or its own picture."""

    cells: Array  # (k,) complex centres
    pieces: Array  # the numbers of their edges
    side: complex  # of a cell
    outline: Outlines  # of the robot, where it stood

    @property
    def text(self) -> str:
        """What people are told when a robot ignores them."""
        if len(self.cells) <= _MOST_NAMED:
            places = "at " + ", ".join(_place(cell) for cell in self.cells)
        else:
            places = f"around {_place(self.cells.mean())}, {len(self.cells)} in all"
        return f"ignoring stray map cells under it {places}; erase them from the map"

    def holds(self, point: complex) -> bool:
        """Whether `point` is in one of the cells."""
        local = (point - self.cells) / self.side
        return bool((np.maximum(np.abs(local.real), np.abs(local.imag)) < 0.501).any())

    def distance(self, point: complex) -> float:
        """From `point` to the nearest cell's centre, or to where the robot stood among them."""
        return float(np.abs(np.append(self.cells, self.outline.centre) - point).min())


class Room:
    """Obstacles, bounds and the map. Polygons and cells become their edges. It never changes."""

    def __init__(self, fleet: Fleet, before: "Room | None" = None) -> None:
        """Pieces that were in the room `before` keep their numbers."""
        self._grid = fleet.grid
        self.unmapped = bool(fleet.map_topic and not fleet.grid)
        self.warnings = fleet.grid.warnings if fleet.grid else ()
        self._round = round_obstacles(fleet.obstacles)
        self._solids = [
            Ring(plane(np.array(item.polygon))) for item in fleet.obstacles if item.polygon
        ]
        self._bounds = Ring(plane(np.array(fleet.bounds))) if fleet.bounds else None
        groups = piece_groups(fleet)
        self.pieces = join([pieces for pieces, _ in groups])
        self._labels = [label for _, label in groups]
        self._ends = np.cumsum([len(pieces.centre) for pieces, _ in groups])
        self.numbers, self.fresh = _numbered(self.pieces, before)
        self.empty = len(self.pieces.centre) == 0
        self.bare = self.empty and not fleet.grid  # a map that is all blocked has no edges either
        self._spacing = max(SPACING, 4 * self.pieces.major.sum() / _MAX_POINTS)
        points, self._piece_of = sample(self.pieces, self._spacing)
        self._tree = cKDTree(columns(points), balanced_tree=False)
        _, thinned = np.unique(np.round(points / SPACING), return_index=True)
        self.landmarks = cKDTree(columns(points[thinned]), balanced_tree=False)
        self.landmark_walls = self.numbers[
            self._piece_of[thinned]
        ]  # the number of each one's piece
        self.margin_zones = Zones([zone for zone in fleet.zones if zone.wall_margin is not None])
        self.speed_zones = Zones([zone for zone in fleet.zones if math.isfinite(zone.max_speed)])
        self.scanless_zones = Zones([zone for zone in fleet.zones if not zone.scans])
        freeze(self)

    def has_map(self, grid: Grid) -> bool:
        """Whether `grid` would change nothing."""
        return self._grid is not None and self._grid.same_as(grid)

    def outlines(self, pieces: Array) -> Outlines:
        """Some of the pieces."""
        return Outlines.of(self.pieces.take(pieces))

    def wall_margins(self, bases: Array, usual: float) -> Array:
        """What bases at complex points keep from walls. Of zones that overlap, the larger holds."""
        if not self.margin_zones:
            return np.full(len(bases), usual)
        margins = np.full(len(bases), np.nan)
        for zone, ring, near in self.margin_zones.near(bases, 0):
            inside = near[ring.holds(bases[near])]
            margins[inside] = np.fmax(margins[inside], zone.wall_margin or 0)
        return np.where(np.isnan(margins), usual, margins)

    def stray_cells_under(self, outline: Outlines) -> StrayCells | None:
        """The stray map cells under one outline, if there are any."""
        if not self._grid or len(cells := self._grid.stray_cells(outline)) == 0:
            return None
        size = abs(self._grid.cell)
        radius = np.abs(cells - outline.centre).max(keepdims=True) + size
        _, pieces = self.near(outline.centre, radius)
        pieces = pieces[pieces >= self._ends[-2]]  # the map's come last
        apart, _ = cKDTree(columns(cells)).query(columns(self.pieces.centre[pieces]))
        edges = self.numbers[pieces[apart < 0.75 * size]]
        return StrayCells(cells, edges, self._grid.cell, outline)

    def label(self, piece: int) -> str:
        """What a piece is part of, by its index or its number. Only the map's differ."""
        return self._labels[int(np.searchsorted(self._ends[:-1], piece, side="right"))]

    def near(self, points: Array, radii: Array) -> tuple[Array, Array]:
        """Index pairs (point, piece) that include every piece within its radius of a point."""
        found = self._tree.query_ball_point(columns(points), radii + self._spacing / 2)
        owners = np.repeat(np.arange(len(points)), [len(hits) for hits in found])
        pieces = self._piece_of[np.fromiter(chain.from_iterable(found), int, len(owners))]
        return np.divmod(
            np.unique(owners * len(self.pieces.centre) + pieces), len(self.pieces.centre)
        )

    def distance(self, points: Array, far: float) -> Array:
        """m from each complex point to the nearest wall, or `far` if that is less."""
        distance, nearest = self._tree.query(columns(points), distance_upper_bound=far)
        near = indices(np.isfinite(distance))
        walls = self.pieces.take(self._piece_of[nearest[near]])
        local = (points[near] - walls.centre) * walls.axis.conj()
        exact = np.abs(local - local.real.clip(-walls.major, walls.major))
        distance[near] = np.where(walls.minor == 0, exact, distance[near])
        return np.minimum(distance, far)

    def forbids(self, points: Array, stray: "Array | bool" = False) -> Array:
        """Whether each point is inside an obstacle or a blocked cell, or outside the bounds.

        The map does not count for the points that are known to be on `stray` cells.
        """
        inside = np.zeros(len(points), bool)
        for k in range(len(self._round.centre)):
            solid = self._round.take(np.array([k]))
            inside |= np.abs(solid.shrink(points - solid.centre)) < 1
        for ring in self._solids:
            inside |= ring.holds(points)
        if self._grid:
            inside |= self._grid.contains(points) & np.logical_not(stray)
        return inside | ~self._bounds.holds(points) if self._bounds else inside


def piece_groups(fleet: Fleet) -> list[tuple[Ellipses, str]]:
    """The pieces, and what each group of them is called."""
    groups = [(round_obstacles(fleet.obstacles), "an obstacle")]
    groups += [
        (_edges(np.array(item.polygon)), "an obstacle") for item in fleet.obstacles if item.polygon
    ]
    groups += [(_edges(np.array(fleet.bounds)), "the bounds")] if fleet.bounds else []
    return groups + ([(fleet.grid.edges(), "the map")] if fleet.grid else [])


def _numbered(pieces: Ellipses, before: Room | None) -> tuple[Array, Array]:
    """Each piece's number, and whether it is new. A new one takes none that `before` used.

    What the stages remember of a robot and a wall is kept under the wall's number.
    """
    count = len(pieces.centre)
    if before is None or before.empty:
        return np.arange(count), np.ones(count, bool)
    old, new = (
        np.column_stack([columns(each.centre), columns(each.axis * each.major), each.minor])
        for each in (before.pieces, pieces)
    )
    distance, nearest = cKDTree(old, balanced_tree=False).query(new, distance_upper_bound=1e-6)
    same = indices(np.isfinite(distance))
    same = same[np.unique(nearest[same], return_index=True)[1]]  # a piece may be there twice
    numbers = np.zeros(count, int)
    numbers[same] = before.numbers[nearest[same]]
    fresh = np.ones(count, bool)
    fresh[same] = False
    unused = np.setdiff1d(np.arange(len(old) + count), before.numbers, assume_unique=True)
    numbers[fresh] = unused[: fresh.sum()]
    return numbers, fresh


def _place(point: complex) -> str:
    return f"({point.real:.2f}, {point.imag:.2f})"


def _edges(ring: Array) -> Ellipses:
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
