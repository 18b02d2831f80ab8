"""Capsules: segments with a thickness. A few of them hold a long row of points."""

import numpy as np
from shapely.geometry import LineString

from ellipse_cbf.arrays import Array, Table, dot, indices, record, runs, unit
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines

_THINNEST = 1e-4  # m; an outline without any thickness would count as a polygon
_BOTH_WAYS = np.array([[1], [-1]])


@record
class Capsules(Table):
    """Each is all that lies within `radius` of the segment from centre - half to centre + half."""

    centre: Array  # (n,) complex, m
    half: Array  # (n,) complex, m
    radius: Array  # (n,) m

    @staticmethod
    def none() -> "Capsules":
        """An empty table."""
        return Capsules(np.zeros(0, complex), np.zeros(0, complex), np.zeros(0))

    @staticmethod
    def round(ellipses: Ellipses) -> "Capsules":
        """Capsules that hold the ellipses. Those round a disc or a segment are exact."""
        half = ellipses.axis * np.maximum(ellipses.major - ellipses.minor, 0)
        return Capsules(ellipses.centre, half, ellipses.minor)

    @property
    def ends(self) -> Array:
        """(2, n) the ends of the segments."""
        return self.centre + _BOTH_WAYS * self.half

    def placed(self, origin: "Array | complex", heading: "Array | complex") -> "Capsules":
        """Capsules given in some frames, seen from the frame that holds those."""
        return Capsules(origin + heading * self.centre, heading * self.half, self.radius)

    def nearest(self, points: "Array | complex") -> Array:
        """(..., n) the point of each segment that is nearest to (..., 1) or (..., n) points."""
        along = dot(points - self.centre, self.half) / (np.abs(self.half) ** 2 + 1e-30)
        return self.centre + self.half * np.minimum(np.maximum(along, -1), 1)

    def distance(self, points: "Array | complex") -> Array:
        """(..., n) m from such points to each capsule; negative inside it."""
        return np.abs(points - self.nearest(points)) - self.radius

    def support(self, normal: Array) -> Array:
        """How far each capsule reaches along a unit vector, from the origin of its frame."""
        return dot(self.centre, normal) + np.abs(dot(self.half, normal)) + self.radius

    def samples(self, spacing: float) -> tuple[Array, Array]:
        """Points along the segments, at most `spacing` apart, and the capsule of each."""
        steps = np.ceil(2 * np.abs(self.half) / spacing).astype(int)
        which, step = runs(steps + 1)
        share = 2 * step / np.maximum(steps, 1)[which] - 1
        return self.centre[which] + share * self.half[which], which

    def outlines(self) -> Outlines:
        """Each as the hull of its two ends, grown by a disc."""
        axis = unit(self.half)
        corners = _BOTH_WAYS * self.half
        faces = _BOTH_WAYS * 1j * axis
        return Outlines(self.centre, axis, self.radius, self.radius, corners, faces)


def capsules_round(points: Array, breaks: Array, tolerance: float) -> tuple[Capsules, Array]:
    """Capsules that hold every one of a row of complex points, and the first point of each.

    None spans the gap after a point at which `breaks` is true. The row is cut where it bends by
    more than `tolerance` (Douglas and Peucker), so no radius is larger than twice that.
    """
    if len(points) == 0:
        return Capsules.none(), np.zeros(0, int)
    first, last = _stretches(points, breaks, tolerance)
    counts = last - first + 1
    which, step = runs(counts)
    starts = counts.cumsum() - counts
    axis = unit(points[last] - points[first])
    from_first = points[first[which] + step] - points[first][which]
    local = from_first * axis.conj()[which]
    left = np.maximum.reduceat(local.imag, starts)
    right = np.minimum.reduceat(local.imag, starts)
    middle = (left + right) / 2
    radius = (left - right) / 2 + _THINNEST
    # A point may lie this far beyond an end of the segment, and still be in the round cap.
    overhang = np.sqrt(radius[which] ** 2 - (local.imag - middle[which]) ** 2)
    back = np.minimum.reduceat(local.real + overhang, starts)
    front = np.maximum.reduceat(local.real - overhang, starts)
    centre = points[first] + axis * ((back + front) / 2 + 1j * middle)
    return Capsules(centre, axis * np.maximum(front - back, 0) / 2, radius), first


def _stretches(points: Array, breaks: Array, tolerance: float) -> tuple[Array, Array]:
    """The first and the last point of each straight stretch. Neighbours share a point."""
    cuts = np.concatenate([[True], breaks, [True]])
    begins = cuts[:-1]
    ends = cuts[1:]
    corners = ends | begins
    if len(points) > 2:  # each point's index rides along as its height
        line = LineString(np.column_stack([points.real, points.imag, np.arange(len(points))]))
        kept = np.asarray(line.simplify(tolerance, preserve_topology=False).coords)
        corners[kept[:, 2].astype(int)] = True
    at = indices(corners)
    wanted = ~ends[at] | begins[at]  # an end that is also a beginning stands alone
    following = np.append(at[1:], 0)
    last = np.where(ends[at], at, following)
    return at[wanted], last[wanted]
