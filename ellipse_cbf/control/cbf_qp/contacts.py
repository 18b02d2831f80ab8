"""Where each pair would touch, and how fast a twist closes in there.

An ellipse has one such point. A polygon has its two nearest corners: with a row for only the
nearer one, a flat side along a wall would rock from corner to corner.
"""

import numpy as np

from ellipse_cbf.arrays import Array, Table, indices, join, record
from ellipse_cbf.control.guard.gaps import Gaps
from ellipse_cbf.control.guard.pairs import Scene


@record
class Contacts(Table):
    """Arrays with a first axis of two hold each side."""

    pair: Array  # (c,) index into the scene's pairs
    depth: Array  # (c,) m further from touching than the pair's nearest points are
    point: Array  # (2, c) complex, m from each base: x toward the other, and y along the line
    normal: Array  # (2, c) complex unit, toward the other, in the body frame

    @staticmethod
    def of(scene: Scene, gaps: Gaps) -> "Contacts":
        """The nearest points of every pair, in order, then the further corners of own robots."""
        count, normal = len(gaps.h), gaps.local
        nearest = Contacts(np.arange(count), np.zeros(count), gaps.extent - 1j * gaps.lever, normal)
        if len(scene.outlines.corners) == 0:
            return nearest
        outlines = scene.outlines.take(scene.pairs)
        shift = outlines.runner_up(gaps.toward) * gaps.toward.conj()
        groups, cornered = [nearest], outlines.cornered & scene.commanded
        for sides in np.array([[[True], [False]], [[False], [True]], [[True], [True]]]):
            which, moved = indices((cornered | ~sides).all(axis=0)), shift * sides
            further = Contacts(nearest.pair, -moved.real.sum(axis=0), nearest.point + moved, normal)
            groups.append(further.take(which))
        return join(groups)

    @property
    def closing(self) -> Array:
        """(3, 2, c) -dh/dt for each unit of a side's body twist."""
        return np.array([self.normal.real, self.normal.imag, -self.point.imag])
