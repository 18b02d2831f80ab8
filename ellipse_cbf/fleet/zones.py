"""Which zones a base is in or near."""

from collections.abc import Iterator

import numpy as np

from ellipse_cbf.arrays import Array, indices, plane
from ellipse_cbf.fleet.model import Zone
from ellipse_cbf.geometry.polygons import Ring


class Zones:
    """Some zones, indexed by their bounding boxes."""

    def __init__(self, zones: list[Zone]) -> None:
        self._zones = zones
        self._rings = [Ring(plane(np.array(zone.polygon))) for zone in zones]
        boxes = [[np.min(zone.polygon, axis=0), np.max(zone.polygon, axis=0)] for zone in zones]
        low, high = plane(np.reshape(boxes, (-1, 2, 2))).T[..., None]
        self._middle = (low + high) / 2
        self._half = (high - low) / 2

    def __bool__(self) -> bool:
        return bool(self._zones)

    def hold(self, points: Array) -> Array:
        """Which complex points are in any of the zones."""
        inside = np.zeros(len(points), bool)
        if self._zones:
            for _, ring, near in self.near(points, 0):
                inside[near] |= ring.holds(points[near])
        return inside

    def near(self, points: Array, radii: "Array | float") -> Iterator[tuple[Zone, Ring, Array]]:
        """Each zone that may be within the radius of some points, with the indices of those."""
        apart = points - self._middle
        beyond_x = np.abs(apart.real) - self._half.real
        beyond_y = np.abs(apart.imag) - self._half.imag
        near = np.maximum(beyond_x, beyond_y) <= radii
        for k in indices(near.any(axis=1)):
            yield self._zones[k], self._rings[k], indices(near[k])
