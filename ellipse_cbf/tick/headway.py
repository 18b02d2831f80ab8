"""Notices robots that get nowhere."""

import numpy as np

from ellipse_cbf.arrays import Array, some
from ellipse_cbf.safety.drives import LEAD

_MEMORY = 1.5  # s
_WEIGHTS = np.array([1, 1, LEAD**2])
_BLOCKED = 0.1  # share of the nominal twist below which a robot is blocked
_FREED = 0.3  # that from which it is free again
_RECOVERED = 0.98  # and that from which nothing needs counting


class Headway:
    """The recent mean share of its nominal twist that each robot was allowed."""

    def __init__(self, count: int, period: float) -> None:
        self._share = np.ones(count)
        self._gain = min(1, period / _MEMORY)
        self._blocked = np.zeros(count, bool)

    def update(self, nominal: Array, commands: Array, hindered: Array) -> Array:
        """Take one tick, and return who is blocked. Only the `hindered` can fall behind."""
        if not (some(hindered) or some(self._share < _RECOVERED)):
            return self._blocked
        asked = _WEIGHTS.dot(nominal * nominal)
        got = _WEIGHTS.dot(nominal * commands)
        share = np.where(hindered, got / np.maximum(asked, 1e-18), 1.0)
        self._share += self._gain * (share.clip(-1.0, 1.0) - self._share)
        self._share[asked == 0.0] = 1.0
        self._blocked = self._share < np.where(self._blocked, _FREED, _BLOCKED)
        return self._blocked
