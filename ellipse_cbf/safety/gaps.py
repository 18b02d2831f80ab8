"""Measures each near pair along a line.

Any line is sound: the gap along it is never more than the distance. So a poor hint can only cost
room, and where it does, a better line is looked for here.
"""

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices, record, some
from ellipse_cbf.geometry.separation import closest_normal, gap, separating_normal
from ellipse_cbf.safety.bodies import PIECE
from ellipse_cbf.safety.pairs import Scene


@record
class Gaps:
    """`Scene.pairs`, each along its line. Arrays with a first axis of two hold each side."""

    toward: Array  # (2, p) complex: the unit normal, pointing from each side to the other
    local: Array  # (2, p) the same in each side's body frame
    h: Array  # (p,) m between the outlines
    margin: Array  # (p,) m that the pair should keep
    allowance: Array  # (p,) m by which the two together may reach beyond their outlines
    extent: Array  # (2, p) m from each base to its outline, toward the other
    lever: Array  # (2, p) m by which each outline closes in for a radian's turn of its base
    braking: Array  # (2, p) m that each envelope reaches beyond its outline, if it brakes now

    @property
    def spare(self) -> Array:
        """(p,) m of the allowance that is left if both brake now."""
        return self.allowance - self.braking[0] - self.braking[1]


NO_GAPS = Gaps(*np.zeros((2, 2, 0), complex), *np.zeros((3, 0)), *np.zeros((3, 2, 0)))


def margins_of(scene: Scene, margin: float, wall_margins: Array) -> Array:
    """(p,) the distance that each pair should keep, given each own robot's from walls."""
    first, second = scene.pairs
    plain = np.where(scene.bodies.identity[second] >= PIECE, wall_margins[first], margin)
    return plain + scene.bodies.padding[first] + scene.bodies.padding[second]


def measure(scene: Scene, hints: Array, margins: Array, cramped: Array) -> Gaps:
    """The gaps along the normals `hints`, or along better ones where those leave no room.

    The own robots that are `cramped` always get the lines that leave the most. Outlines that are
    closer than their margin are measured along their closest line.
    """
    normal = np.where(np.abs(np.abs(hints) - 1) < 1e-12, hints, 1 + 0j)  # NaN fails the test too
    gaps = along(scene, normal, margins)
    lacking = gaps.spare < 0
    if some(cramped):
        lacking |= cramped[scene.robots].any(axis=0)
    if len(tight := indices(lacking)):
        normal[tight] = _widest(scene, tight, margins[tight])
        gaps = along(scene, normal, margins)
    return gaps


def along(scene: Scene, normal: Array, margins: Array) -> Gaps:
    """The gaps along (p,) unit normals:  h = n.(p_j - p_i) - s_i(n) - s_j(-n)."""
    if len(normal) == 0:
        return NO_GAPS
    pairs = scene.pairs
    origin, toward = scene.bodies.sweeps.origin[pairs], np.array([normal, -normal])
    outlines = scene.outlines.take(pairs)
    extent, slope = outlines.extent_slope(toward)
    offset = (outlines.centre - origin) * toward.conj()
    extent += offset.real
    h = dot(origin[1] - origin[0], normal) - extent[0] - extent[1]
    swept = scene.envelopes.take(pairs.ravel()).extent(toward.ravel()).reshape(2, -1)
    braking = np.maximum(swept - extent, 0)
    local = toward * scene.bodies.sweeps.heading[pairs].conj()
    return Gaps(toward, local, h, margins, h - margins, extent, -slope - offset.imag, braking)


def _widest(scene: Scene, which: Array, margins: Array) -> Array:
    """The normals that separate some pairs' braking envelopes best, or their closest lines."""
    one, other = scene.sides(which)
    normal = closest_normal(one, other, rounds=5)
    if len(apart := indices(gap(one, other, normal) >= margins)):
        one, other = one.take(apart), other.take(apart)
        near, far = (scene.envelopes.take(side) for side in scene.pairs[:, which[apart]])
        between = other.centre - one.centre
        shift = between - (far.origin - near.origin)
        widest = separating_normal(
            between, lambda n: near.extent(n) + far.extent(-n) + dot(shift, n), rounds=3
        )
        normal[apart] = np.where(gap(one, other, widest) >= margins[apart], widest, normal[apart])
    return normal
