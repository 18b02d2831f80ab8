"""An occupancy grid, and the straight edges between its free and blocked cells."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, join
from ellipse_cbf.geometry.ellipses import Ellipses


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells that robots must keep out of."""

    blocked: Array  # (rows, columns) bool; row 0 is at the origin, and x runs along a row
    outside: bool  # whether everything beyond the grid is blocked
    origin: complex  # corner of cell (0, 0) in the shared frame
    cell: complex  # one cell's side along a row, in the shared frame

    def contains(self, points: Array) -> Array:
        """Whether each complex point lies in a blocked cell."""
        local = (points - self.origin) / self.cell
        rows, columns = self.blocked.shape
        within = (
            (local.real >= 0) & (local.real < columns) & (local.imag >= 0) & (local.imag < rows)
        )
        local = np.where(within, local, 0)
        cells = self.blocked[local.imag.astype(int), local.real.astype(int)]
        return np.where(within, cells, self.outside)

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
