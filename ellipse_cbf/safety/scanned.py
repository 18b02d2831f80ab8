"""What the own robots' lidars have found, as convex pieces.

A piece counts only for the robot that scanned it. It is placed by that robot's pose, so the pose's
error drops out for that robot, and would not for any other.
"""

from collections.abc import Callable

import numpy as np

from ellipse_cbf.arrays import Array, Table, indices, record
from ellipse_cbf.geometry.capsules import Capsules


@record
class Tags(Table):
    """What is known of each piece besides its shape."""

    robot: Array  # (k,) the own robot that scanned it
    identity: Array  # (k,) new at each scan
    former: Array  # (k,) the identity of the piece that stood about there at the last tick
    certain: Array  # (k,) bool, for advisers: it is too far from other robots to be a part of one


@record
class Scanned:
    """The pieces of one tick."""

    pieces: Capsules  # in the shared frame
    tags: Tags
    # Only advisers use these five.
    has_lidar: Array  # (own,) bool
    partial: Array  # (own,) bool: it has one, but does not see all round
    blind_speed: Array  # (own,) m/s at which it may be moved where no lidar has just looked
    looked_at: Callable[[int, Array], Array]  # whether one has, at points of a robot's body frame
    seen_free: Callable[[Array], Array]  # whether any shows free floor, at points of the shared one

    def within(self, centres: Array, radii: Array) -> Array:
        """The pieces that reach into the disc of their robot."""
        robot = self.tags.robot
        return indices(self.pieces.distance(centres[robot]) < radii[robot])

    def fixtures(self, robot: int) -> Capsules:
        """For advisers: the pieces that one robot should find its way round."""
        return self.pieces.take(indices((self.tags.robot == robot) & self.tags.certain))


NO_TAGS = Tags(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0, bool))
