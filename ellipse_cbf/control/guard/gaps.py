"""Measures each near pair along a line.

Any line is sound: the gap along it is never more than the distance. So a poor hint can only cost
room, and where it does, a better line is looked for here.
"""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices
from ellipse_cbf.control.guard.pairs import Scene
from ellipse_cbf.geometry.ellipses import gap
from ellipse_cbf.geometry.separation import best_normal, separating_normal


@dataclass(frozen=True)
class Gaps:
    """`Scene.pairs`, each along its line. Arrays with a first axis of two hold each side."""

    toward: Array  # (2, p) complex: the unit normal, pointing from each side to the other
    h: Array  # (p,) m between the outlines
    allowance: Array  # (p,) m by which the two together may reach beyond their outlines
    extent: Array  # (2, p) m from each base to its outline, toward the other
    lever: Array  # (2, p) m by which each outline closes in for a radian's turn of its base
    braking: Array  # (2, p) m that each envelope reaches beyond its outline, if it brakes now

    @property
    def spare(self) -> Array:
        """(p,) m of the allowance that is left if both brake now."""
        return self.allowance - self.braking.sum(axis=0)


_NONE = Gaps(np.zeros((2, 0), complex), np.zeros(0), np.zeros(0), *np.zeros((3, 2, 0)))


def measure(scene: Scene, hints: Array, margin: float) -> Gaps:
    """The gaps along the normals `hints`, or along better ones where those leave no room."""
    normal = np.where(np.abs(np.abs(hints) - 1) < 1e-12, hints, 1 + 0j)  # NaN fails the test too
    gaps = along(scene, normal, margin)
    if len(tight := indices(gaps.spare < 0)):
        normal[tight] = _widest(scene, tight, (gaps.h - gaps.allowance)[tight])
        gaps = along(scene, normal, margin)
        # What is already too close may part, unless the other might be closing in unseen.
        other = scene.pairs[1]
        steady = ~scene.bodies.remote[other] & (scene.bodies.pursuit[other] == 0)
        gaps.allowance[steady & (gaps.allowance < 0)] = 0
    return gaps


def along(scene: Scene, normal: Array, margin: float) -> Gaps:
    """The gaps along (p,) unit normals:  h = n.(p_j - p_i) - s_i(n) - s_j(-n)."""
    if len(normal) == 0:
        return _NONE
    pairs, bodies = scene.pairs, scene.bodies
    origin, toward = bodies.sweeps.origin[pairs], np.array([normal, -normal])
    outlines = scene.outlines.take(pairs)
    extent, slope = outlines.extent_slope(toward)
    offset = (outlines.centre - origin) * toward.conj()
    extent += offset.real
    h = dot(origin[1] - origin[0], normal) - extent[0] - extent[1]
    kept = margin + bodies.padding[pairs].sum(axis=0)
    swept = scene.envelopes.take(pairs.ravel()).extent(toward.ravel()).reshape(2, -1)
    return Gaps(toward, h, h - kept, extent, -slope - offset.imag, np.maximum(swept - extent, 0))


def _widest(scene: Scene, which: Array, kept: Array) -> Array:
    """The normals that separate some pairs' braking envelopes best.

    Outlines that are closer than `kept` get their true closest line, along which they may part.
    """
    one, other = scene.sides(which)
    closest = best_normal(one, other, rounds=5)
    near, far = (scene.envelopes.take(side) for side in scene.pairs[:, which])
    between = other.centre - one.centre
    shift = between - (far.origin - near.origin)
    widest = separating_normal(
        between, lambda n: near.extent(n) + far.extent(-n) + dot(shift, n), rounds=3
    )
    apart = np.minimum(gap(one, other, closest), gap(one, other, widest)) >= kept
    return np.where(apart, widest, closest)
