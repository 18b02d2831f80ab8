"""Envelopes: everything that a robot can sweep before it is at rest.

docs/explanation/proof.md proves the bounds. Six-row arrays are ordered as by `arrays.mirrored`.
"""

from functools import lru_cache

import numpy as np

from ellipse_cbf.arrays import LINEAR, Array, Table, record
from ellipse_cbf.geometry.outlines import Outlines, compass, tangent_polygon

_BODY_AXES = np.array([1, 1j, -1, -1j])[:, None]
_TO_AXES = _BODY_AXES.conj()
# The rows of `Envelopes.spokes`.
_MOVES, _FOCI, _ANCHORS = slice(0, 5), slice(5, 7), slice(7, None)


@record
class Sweeps(Table):
    """How far each base can still move from a measured pose."""

    origin: Array  # (n,) complex, m, shared frame
    heading: Array  # (n,) complex unit
    travel: Array  # (6, n) m and rad: the most along each body axis, each way
    glide: Array  # (n,) complex, m, body frame: the part of the travel in which x and y keep step
    length: Array  # (n,) m: a bound on the path length, or inf

    @staticmethod
    def still(origin: Array, heading: Array) -> "Sweeps":
        """Bodies that do not move."""
        count = len(origin)
        return Sweeps(
            origin, heading, np.zeros((6, count)), np.zeros(count, complex), np.zeros(count)
        )

    @staticmethod
    def unchecked(origin: Array, heading: Array, limits: Array, seconds: Array) -> "Sweeps":
        """Bases that may do anything within their (6, n) speed limits for `seconds`."""
        travel = limits * seconds
        return Sweeps(origin, heading, travel, np.zeros(len(origin), complex), travel[0])

    def furthest(self) -> Array:
        """A bound on the distance of the base from its origin."""
        return np.minimum(self.travel[LINEAR].sum(axis=0), self.length)


@record
class Envelopes(Table):
    """Convex sets that hold the sweeps of outlines, in a form whose support is quick to find.

    Each is a sum of vectors fixed in the body ("spokes"), all of which turn through the range of
    headings: four of travel, the glide, one to either focus of the outline's ellipse, and one to
    any of its anchors: the corners, or else the centre.
    """

    origin: Array  # (n,) complex
    spokes: Array  # (7 + anchors, n) complex, m, at the middle of the range of headings
    swing: Array  # (n,) complex unit: half the range of headings
    minor: Array  # (n,) m
    length: Array  # (n,) m

    @staticmethod
    def of(shapes: Outlines, sweeps: Sweeps) -> "Envelopes":
        """The envelopes of body-frame `shapes`."""
        left, right = sweeps.travel[2], sweeps.travel[5]
        glided = np.maximum((sweeps.glide * _TO_AXES).real, 0.0)
        travel = (sweeps.travel.take(LINEAR, 0) - glided) * _BODY_AXES
        spokes = np.concatenate([travel, sweeps.glide[None], _outline_spokes(shapes)])
        spokes *= sweeps.heading * np.exp(0.5j * (left - right))
        swing = np.exp(1j * np.minimum(0.5 * (left + right), np.pi))
        return Envelopes(sweeps.origin, spokes, swing, shapes.minor, sweeps.length)

    def extent(self, normal: Array) -> Array:
        """How far each envelope reaches from its origin along (..., n) unit vectors.

        A spoke of length r at the angle a to the normal reaches r cos(max(|a| - swing, 0)). An
        ellipse reaches sqrt(minor^2 + f^2), where f is how far its further focus reaches.
        """
        local = normal.conj()[..., None, :] * self.spokes
        cos, sin, ahead, whole = self.swing.real, self.swing.imag, local.real, np.abs(local)
        # How far each spoke reaches along the normal, at the heading that makes that greatest.
        best = np.where(ahead >= whole * cos, whole, ahead * cos + np.abs(local.imag) * sin)
        travel = np.maximum(best[..., _MOVES, :], 0.0).sum(axis=-2)
        along = best[..., _FOCI, :].max(axis=-2)
        outline = best[..., _ANCHORS, :].max(axis=-2) + np.sqrt(self.minor**2 + along**2)
        return np.minimum(travel, self.length) + outline

    def polygons(self, corners: int) -> Array:
        """(corners, n) complex vertices of a polygon round each envelope."""
        return self.origin + tangent_polygon(self.extent(compass(corners)[:, None]))


@lru_cache(4)  # the own robots' are asked for several times a tick
def _outline_spokes(shapes: Outlines) -> Array:
    focus = shapes.axis * np.sqrt(shapes.major**2 - shapes.minor**2)
    return np.concatenate([[focus, -focus], shapes.anchors])
