"""The places that other robots hold, and when."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.planning.traffic.schedule import NEVER


@dataclass(frozen=True)
class Reservations:
    """The discs of other robots, each with the time for which it is held."""

    centres: Array  # complex, in units of `FINE`
    radii: Array
    enters: Array  # s
    leaves: Array

    def last_leave(self, discs: Array) -> Array:
        """When the last claim on each of some poses ends, or -1. The poses should be close."""
        if discs.size == 0:
            return np.zeros(0)
        middle = discs.mean()
        near = indices(np.abs(self.centres - middle) < self.radii + np.abs(discs - middle).max())
        held = np.abs(self.centres[near] - discs[..., None]).min(axis=0) < self.radii[near]
        return np.where(held, self.leaves[near], -1).max(axis=1, initial=-1)


class Occupancy:
    """Until when each pose is held by the claims that have begun."""

    def __init__(self, discs: Array, soonest: Array, claims: Reservations, buffer: float) -> None:
        """`soonest` is when the robot can be at each pose. Earlier reservations drop out."""
        reach = int(claims.radii.max(initial=0)) + 1
        # Blocks as large as the largest claim: one can only touch the poses in nine of them.
        low = complex(discs.real.min(), discs.imag.min()) - 2 * reach * (1 + 1j)
        blocks = (discs - low) / reach
        first = np.full((int(blocks.imag.max()) + 3, int(blocks.real.max()) + 3), np.inf)
        order = np.argsort(-soonest)
        first[blocks.imag.astype(int)[:, order].T, blocks.real.astype(int)[:, order].T] = soonest[
            order, None
        ]
        first, theirs = ndimage.minimum_filter(first, 3), (claims.centres - low) / reach
        inside = indices(
            (np.minimum(theirs.real, theirs.imag) >= 0)
            & (theirs.imag < len(first))
            & (theirs.real < first.shape[1])
        )
        there = first[theirs.imag[inside].astype(int), theirs.real[inside].astype(int)]
        near = inside[claims.leaves[inside] + buffer >= there]
        near = near[claims.enters[near].argsort()]
        border = 3 * reach + 2
        corner = complex(discs.real.min() - border, discs.imag.min() - border)
        local, centres = discs - corner, claims.centres[near] - corner
        shape = int(local.imag.max()) + border + 1, int(local.real.max()) + border + 1
        self._until = np.full(shape, -np.inf, np.float32)
        self._cells = (local.imag * shape[1] + local.real).astype(np.intp)
        stamps = (claims.enters[near] - buffer, claims.leaves[near] + buffer, claims.radii[near])
        places = centres.real.astype(int).tolist(), centres.imag.astype(int).tolist()
        self._pending = list(zip(*[column.tolist() for column in stamps], *places, strict=True))[
            ::-1
        ]
        ends = stamps[1][stamps[1] < NEVER]
        self.quiet = max(
            ends.max(initial=0), stamps[0].max(initial=0)
        )  # s from which nothing changes
        self._held = self._until.take(self._cells[0])

    def __len__(self) -> int:
        return len(self._pending)

    def held(self, now: float, most: float = np.inf) -> Array:
        """Until when each pose is held, by at `most` so many more claims that begin by `now`."""
        count = len(self._pending)
        while self._pending and self._pending[-1][0] <= now and count - len(self._pending) < most:
            _, leaves, radius, x, y = self._pending.pop()
            disc = _disc(radius)
            half = len(disc) // 2
            patch = self._until[y - half : y + half + 1, x - half : x + half + 1]
            np.maximum(patch, leaves, out=patch, where=disc)
        if len(self._pending) < count:
            self._held = self._until.take(self._cells).max(axis=0)
        return self._held


@lru_cache(512)
def _disc(radius: float) -> Array:
    span = np.arange(-int(max(radius, 0)), int(max(radius, 0)) + 1)
    return np.abs(span + 1j * span[:, None]) < radius
