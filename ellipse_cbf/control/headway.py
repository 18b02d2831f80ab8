"""Notices robots that get nowhere."""

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.control.drives import LEAD

_MEMORY = 1.5  # s
_WEIGHTS = np.array([[1], [1], [LEAD**2]])
_BLOCKED, _FREED = 0.1, 0.3  # shares of the nominal twist


class Headway:
    """The recent mean share of its nominal twist that each robot was allowed."""

    def __init__(self, count: int, period: float) -> None:
        self._share, self._gain = np.ones(count), min(1, period / _MEMORY)
        self._blocked = np.zeros(count, bool)

    def update(self, nominal: Array, commands: Array, hindered: Array) -> Array:
        """Take one tick, and return who is blocked. Only the `hindered` can fall behind."""
        weighted = nominal * _WEIGHTS
        asked = (weighted * nominal).sum(axis=0)
        share = np.where(hindered, (weighted * commands).sum(axis=0) / np.maximum(asked, 1e-18), 1)
        self._share += self._gain * (np.minimum(np.maximum(share, -1), 1) - self._share)
        self._share[asked == 0] = 1
        self._blocked = self._share < np.where(self._blocked, _FREED, _BLOCKED)
        return self._blocked
