"""Everything that takes up space at one tick, in one table."""

from dataclasses import replace

import numpy as np

from ellipse_cbf.arrays import Array, join, record
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.safety.envelopes import Sweeps

# A body's identity is its robot's row in the fleet, or one of these plus an index.
GHOST = 1 << 20  # where a pose that jumped claims its robot to be
MOVER = 1 << 21
PIECE = 1 << 22  # of the room. All from here on count as walls
SCANNED = 1 << 29
REMEMBERED = 1 << 30  # scanned, and out of view since
SIGHT = 5.0  # m between centres within which any stage wants to know of another robot


@record
class Bodies:
    """Robots, people and pieces of the room. The filter's own robots come first."""

    identity: Array  # (n,) int
    shapes: Outlines  # in the body frame
    sweeps: Sweeps  # all it can do; for an own robot, if it brakes now
    velocity: Array  # (n,) complex, m/s, shared frame
    padding: Array  # (n,) m, added to the outline
    approach_speed: Array  # (n,) m/s at which it may come at a robot until that one stands
    remote: Array  # (n,) bool: commanded by another node

    @staticmethod
    def of(
        identity: Array,
        shapes: Outlines,
        sweeps: Sweeps,
        velocity: "Array | None" = None,
        padding: "Array | float" = 0.0,
        approach_speed: "Array | float" = 0.0,
        remote: bool = False,
    ) -> "Bodies":
        """Bodies whose remaining columns are zero unless given, as arrays or as one value."""
        count = len(identity)
        numbers, remotes = np.empty((2, count)), np.empty(count, bool)
        numbers[0], numbers[1], remotes[:] = padding, approach_speed, remote
        velocity = np.zeros(count, complex) if velocity is None else velocity
        return Bodies(identity, shapes, sweeps, velocity, numbers[0], numbers[1], remotes)

    @staticmethod
    def standing(
        identity: Array, outlines: Outlines, padding: float = 0.0, approach_speed: float = 0.0
    ) -> "Bodies":
        """Bodies without a sweep, from their outlines in the shared frame."""
        sweeps = Sweeps.still(outlines.centre, np.ones(len(identity), complex))
        shapes = replace(outlines, centre=0 * outlines.centre)
        return Bodies.of(identity, shapes, sweeps, None, padding, approach_speed)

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
