"""Notices robots that get nowhere."""

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.control.steering import LEAD

_MEMORY = 1.5  # s
_BLOCKED, _FREED = 0.1, 0.3  # shares of the nominal twist


class Headway:
    """The recent mean share of its nominal twist that each robot was allowed."""

    def __init__(self, count: int, period: float) -> None:
        self._share, self._gain = np.ones(count), min(1, period / _MEMORY)
        self.blocked = np.zeros(count, bool)

    def update(self, nominal: Array, commands: Array, hindered: Array) -> None:
        """Take one tick. Robots that are not `hindered` by a neighbour count as on their way."""
        weighted = nominal * np.array([[1], [1], [LEAD**2]])
        asked = (weighted * nominal).sum(axis=0)
        share = np.where(hindered, (weighted * commands).sum(axis=0) / np.maximum(asked, 1e-18), 1)
        self._share += self._gain * (np.minimum(np.maximum(share, -1), 1) - self._share)
        self._share[asked == 0] = 1
        self.blocked = self._share < np.where(self.blocked, _FREED, _BLOCKED)
