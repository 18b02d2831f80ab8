"""An occupancy grid, and the straight edges between its free and blocked cells."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ellipse_cbf.arrays import Array, dot, join
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines, compass

_CLUSTER_CELLS = 4  # the most in a group that counts as stray, and it touches no other cell
STRAY_CELLS = 12  # the most that one robot may ignore
_CLUSTER_AREA = 0.0101  # m^2; on a coarse map, fewer cells are too large to be stray


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells that robots must keep out of."""

    blocked: Array  # (rows, columns) bool; row 0 is at the origin, and x runs along a row
    outside: bool  # whether everything beyond the grid is blocked
    origin: complex  # corner of cell (0, 0) in the shared frame
    cell: complex  # one cell's side along a row, in the shared frame
    unknown: int = 0  # cells that the map does not know
    warnings: tuple[str, ...] = ()  # what is probably wrong with its file

    def same_as(self, other: "Grid") -> bool:
        """Whether both block the same cells."""
        placed = (self.origin, self.cell, self.outside) == (other.origin, other.cell, other.outside)
        return placed and np.array_equal(self.blocked, other.blocked)

    def contains(self, points: Array) -> Array:
        """Whether each complex point lies in a blocked cell."""
        local = (points - self.origin) / self.cell
        rows, columns = self.blocked.shape
        within = (local.real >= 0) & (local.real < columns)
        within &= (local.imag >= 0) & (local.imag < rows)
        local = np.where(within, local, 0)
        cells = self.blocked[local.imag.astype(int), local.real.astype(int)]
        return np.where(within, cells, self.outside)

    def stray_cells(self, outline: Outlines) -> Array:
        """The centres of the small lone groups of blocked cells that have one under `outline`."""
        middle = (outline.centre[0] - self.origin) / self.cell
        # The window is so wide that a group which it cuts is a large one.
        span = outline.outer[0] / abs(self.cell) + _CLUSTER_CELLS + 2
        places = np.array([middle.imag, middle.real]) + np.array([[-span], [span]])
        low, high = places.clip(0, self.blocked.shape).astype(int)
        row, column = low
        top, right = high
        window = np.pad(self.blocked[row:top, column:right], 1, constant_values=self.outside)
        groups = ndimage.label(window, np.ones((3, 3)))[0]
        most = min(_CLUSTER_CELLS, _CLUSTER_AREA / abs(self.cell) ** 2)
        sizes = np.bincount(groups.ravel())
        y, x = np.nonzero(window & (sizes[groups] <= most))
        centres = self.origin + self.cell * (column + x - 0.5 + 1j * (row + y - 0.5))
        normals = np.concatenate([compass(64)[:, None], outline.faces])
        under = (dot(centres - outline.centre, normals) < outline.extent(normals)).all(axis=0)
        group = groups[y, x]
        stray = centres[np.isin(group, group[under])]
        return stray if len(stray) <= STRAY_CELLS else stray[:0]

    def edge_count(self) -> int:
        """How many segments `edges` gives, without building them."""
        return sum(int(np.count_nonzero(ends)) for ends in self._run_ends()) // 2

    def edges(self) -> Ellipses:
        """The exact border of the blocked cells, each straight run as one segment."""
        segments = []
        for ends, along, across in zip(self._run_ends(), (1, 1j), (1j, 1), strict=True):
            line, position = np.nonzero(ends)
            corners = self.origin + self.cell * (position * along + line * across)
            segments.append(Ellipses.segments(corners[::2], corners[1::2]))
        return join(segments)

    def _run_ends(self) -> list[Array]:
        padded = np.pad(self.blocked, 1, constant_values=self.outside)
        return [np.diff(np.diff(cells, axis=0), axis=1) for cells in (padded, padded.T)]
