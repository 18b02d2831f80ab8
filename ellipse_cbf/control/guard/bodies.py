"""Everything that takes up space at one tick, in one table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ellipse_cbf.arrays import Array, join
from ellipse_cbf.control.guard.envelopes import Sweeps
from ellipse_cbf.geometry.outlines import Outlines

# A body's identity is its robot's row in the fleet, or one of these plus an index.
GHOST = 1 << 20  # where a pose that jumped claims its robot to be
MOVER = 1 << 21
PIECE = 1 << 22  # of the room. All from here on count as walls
SCANNED = 1 << 29
REMEMBERED = 1 << 30  # scanned, and out of view since
SIGHT = 5.0  # m between centres within which any stage wants to know of another robot
_OPTIONAL = {"velocity": complex, "padding": float, "pursuit": float, "remote": bool}


@dataclass(frozen=True)
class Bodies:
    """Robots, people and pieces of the room. The filter's own robots come first."""

    identity: Array  # (n,) int
    shapes: Outlines  # in the body frame
    sweeps: Sweeps  # all it can do; for an own robot, if it brakes now
    velocity: Array  # (n,) complex, m/s, shared frame
    padding: Array  # (n,) m, added to the outline
    pursuit: Array  # (n,) m/s at which it may come at a robot until that one stands
    remote: Array  # (n,) bool: commanded by another node

    @staticmethod
    def of(identity: Array, shapes: Outlines, sweeps: Sweeps, **given: Any) -> "Bodies":
        """Bodies whose remaining columns are zero unless given, as arrays or as one value."""
        rest: list[Array] = [np.zeros(len(identity), kind) for kind in _OPTIONAL.values()]
        for name, column in zip(_OPTIONAL, rest, strict=True):
            if name in given:
                column[:] = given[name]
        return Bodies(identity, shapes, sweeps, *rest)

    @staticmethod
    def standing(identity: Array, outlines: Outlines, **given: Any) -> "Bodies":
        """Bodies without a sweep, from their outlines in the shared frame."""
        shapes = replace(outlines, centre=0 * outlines.centre)
        sweeps = Sweeps.still(outlines.centre, np.ones(len(identity), complex))
        return Bodies.of(identity, shapes, sweeps, **given)

    @staticmethod
    def joined(groups: list["Bodies"]) -> "Bodies":
        """All the groups as one."""
        if len(groups) == 1:
            return groups[0]
        identity, shapes, sweeps, *rest = zip(*[vars(g).values() for g in groups], strict=True)
        columns = [np.concatenate(column) for column in rest]
        return Bodies(np.concatenate(identity), Outlines.joined(shapes), join(sweeps), *columns)

    def outlines(self) -> Outlines:
        """The outlines in the shared frame."""
        return self.shapes.placed(self.sweeps.origin, self.sweeps.heading)
