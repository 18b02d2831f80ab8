"""The one rule for who goes first: the robot that would lose more by giving way.

What a robot would lose is its time, weighted by its `priority` and by how long it has waited.
`traffic.contest` finds that time by a search, and `steering.crossing` from straight ways. Robots
that can both swerve need no order, and share the detour by the same weights.
"""

from typing import TypeVar

import numpy as np

from ellipse_cbf.arrays import Array

_Number = TypeVar("_Number", float, Array)
_AGEING = 20.0  # s of waiting that add a robot's priority to its weight once more


def weights(priority: _Number, waited: _Number) -> _Number:
    """What a second of each robot's time is worth. That grows as it waits, so no robot starves."""
    return priority * (1 + waited / _AGEING)


def claim(weight: _Number, loss: _Number) -> _Number:
    """Of a robot that would lose so many seconds by giving way. The larger claim goes first."""
    return weight * loss


def duty(weight: Array, other_weight: Array) -> Array:
    """How much of a detour is a robot's own, where 1 is its share among equals."""
    return np.sqrt(other_weight / weight).clip(0.3, 1.5)
