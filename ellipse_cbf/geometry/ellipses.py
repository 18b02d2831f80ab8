"""Ellipses and their support functions."""

import numpy as np

from ellipse_cbf.arrays import Array, Table, record, unit


@record
class Ellipses(Table):
    """Ellipses, equation (3). A disc has equal semi-axes; a wall has a minor one of zero."""

    centre: Array  # (n,) complex, m
    axis: Array  # (n,) complex unit vector along the major axis
    major: Array  # (n,) m
    minor: Array  # (n,) m

    @staticmethod
    def discs(centre: Array, radius: float) -> "Ellipses":
        """Discs of one radius."""
        radii = np.full(len(centre), radius)
        return Ellipses(centre, np.ones_like(centre), radii, radii)

    @staticmethod
    def segments(start: Array, end: Array) -> "Ellipses":
        """Straight segments."""
        half = (end - start) / 2
        return Ellipses(start + half, unit(half), np.abs(half), np.zeros(len(half)))

    def placed(self, origin: Array, heading: Array) -> "Ellipses":
        """Ellipses given in body frames, seen from the frame that holds those bodies."""
        return Ellipses(origin + heading * self.centre, heading * self.axis, self.major, self.minor)

    def extent(self, normal: Array) -> Array:
        """s(n) = |Qbar n|: how far each ellipse extends from its centre along a unit vector."""
        local = normal * self.axis.conj()
        return np.sqrt((self.major * local.real) ** 2 + (self.minor * local.imag) ** 2)

    def extent_slope(self, normal: Array) -> tuple[Array, Array]:
        """s, and its derivative over the angle of `normal`."""
        local = normal * self.axis.conj()
        along = self.major * local.real
        across = self.minor * local.imag
        extent = np.sqrt(along * along + across * across + 1e-30)
        slope = (self.minor * across * local.real - self.major * along * local.imag) / extent
        return extent, slope

    def extent_derivatives(self, normal: Array) -> tuple[Array, Array, Array]:
        """s, and its first and second derivatives over the angle of `normal`."""
        extent, slope = self.extent_slope(normal)
        # s + s'' is the radius of curvature at the extreme point, which is zero at a corner.
        radius = (self.major * self.minor / extent) ** 2 / extent
        return extent, slope, radius - extent

    def stretch(self, vector: Array) -> Array:
        """Qbar v, the map from the unit circle to the ellipse."""
        local = vector * self.axis.conj()
        return self.axis * (self.major * local.real + 1j * self.minor * local.imag)

    def shrink(self, vector: Array) -> Array:
        """Qbar^-1 v."""
        local = vector * self.axis.conj()
        return self.axis * (local.real / self.major + 1j * local.imag / self.minor)

    def extreme_point(self, normal: Array) -> Array:
        """The point furthest along `normal`: m_ij and n_ij of equations (9) and (12)."""
        return self.centre + self.stretch(unit(self.stretch(normal)))

    def boundary(self, count: int) -> Array:
        """(count, n) points round each ellipse; the last repeats the first."""
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, count))[:, None]
        return self.centre + self.stretch(circle * self.axis)
