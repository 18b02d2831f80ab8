"""The distance to the nearest wall, on a lattice whose tiles are worked out when first needed."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.room import Room

_TILE = 32  # points along a side
_MOST_TILES = 20_000  # 80 MB


class Clearance:
    """Beyond `far` metres, all distances count as that."""

    def __init__(self, room: Room, spacing: float, far: float) -> None:
        self._room = room
        self._spacing = spacing
        self._far = far
        self._tile = lru_cache(_MOST_TILES)(self._work_out)

    def set_room(self, room: Room) -> None:
        """Start afresh in another room."""
        self._room = room
        self._tile.cache_clear()

    def prepare(self, points: Array) -> Iterator[bool]:
        """Get the tiles of some complex points ready, one at a time. Yields whether it was new."""
        for key in np.unique(self._index(points)[0]).tolist():
            before = self._tile.cache_info().misses
            self._tile(key)
            yield self._tile.cache_info().misses > before

    def at(self, points: Array) -> Array:
        """m from the lattice point nearest to each complex point."""
        if self._room.empty or points.size == 0:
            return np.full(points.shape, self._far)
        keys, within = self._index(points)
        changes = np.append(True, keys[1:] != keys[:-1])  # neighbours mostly share a tile
        used, which = np.unique(keys[changes], return_inverse=True)
        tiles = np.array([self._tile(key) for key in used.tolist()])
        return tiles[which[changes.cumsum() - 1], within].reshape(points.shape)

    def _index(self, points: Array) -> tuple[Array, Array]:
        """The key of each point's tile, and the point's index within that tile."""
        scaled = points.ravel() / self._spacing
        column, x = np.divmod(np.rint(scaled.real).astype(np.int64), _TILE)
        row, y = np.divmod(np.rint(scaled.imag).astype(np.int64), _TILE)
        keys = (row << 32) + column + (1 << 31)
        return keys, y * _TILE + x

    def _work_out(self, key: int) -> Array:
        row, column = divmod(key, 1 << 32)
        steps = np.arange(_TILE)
        points = _TILE * complex(column - (1 << 31), row) + steps + 1j * steps[:, None]
        return self._room.distance(self._spacing * points.ravel(), self._far).astype(np.float32)
