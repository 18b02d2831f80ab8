"""Questions about one polygon, which may be concave, for many points at once."""

import numpy as np

from ellipse_cbf.arrays import Array, columns, dot, indices

_CELLS = 1 << 20  # sides times points that are worked on at once


class Ring:
    """A closed polygon. Results have a row for each side and a column for each point."""

    def __init__(self, corners: Array) -> None:
        """From complex corners in order."""
        sides = np.roll(corners, -1) - corners
        self.starts = corners[sides != 0, None]
        self.sides = sides[sides != 0, None]
        self._low = columns(corners).min(axis=0)
        self._high = columns(corners).max(axis=0)

    def holds(self, points: Array) -> Array:
        """(n,) which points are inside: a ray from them crosses an odd number of sides."""
        inside = np.zeros(len(points), bool)
        places = columns(points)
        near = indices(((self._low <= places) & (places <= self._high)).all(axis=1))
        batch = max(_CELLS // len(self.sides), 1)
        for start in range(0, len(near), batch):
            part = near[start : start + batch]
            crossed = np.isfinite(self._crossings(points[part], np.ones(1, complex)))
            inside[part] = crossed.sum(axis=0) % 2 == 1
        return inside

    def entry(self, points: Array, ways: Array) -> Array:
        """(n,) how far along unit vectors each point is inside: 0 if it is now, inf if never."""
        return np.where(self.holds(points), 0, self._crossings(points, ways).min(axis=0))

    def nearest(self, points: Array) -> Array:
        """(sides, n) the point of each side that is nearest to each point."""
        share = dot(points - self.starts, self.sides) / np.abs(self.sides) ** 2
        return self.starts + share.clip(0, 1) * self.sides

    def _crossings(self, points: Array, ways: Array) -> Array:
        """(sides, n) the distance at which each ray meets each side, or inf."""
        start = (self.starts - points) * ways.conj()
        end = np.roll(start, -1, axis=0)
        crosses = (start.imag > 0) != (end.imag > 0)
        share = start.imag / np.where(crosses, start.imag - end.imag, 1)
        ahead = start.real + share * (end - start).real
        return np.where(crosses & (ahead >= 0), ahead, np.inf)
