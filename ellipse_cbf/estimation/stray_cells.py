"""Stray map cells that a robot was found standing on. It proves them free by being there."""

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.room import Room, StrayCells
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.safety.bodies import PIECE
from ellipse_cbf.safety.pairs import key_of

_CLEAR = 0.1  # m beyond the margin


class StrayCellFilter:
    """The cells that each robot ignores until it is well clear of them. Others do not."""

    def __init__(self, room: Room, rows: Array, reach: Array) -> None:
        self._room, self._rows, self._reach = room, rows, reach
        self._under: dict[int, StrayCells] = {}  # by own robot

    def look(self, robot: int, outline: Outlines) -> bool:
        """Look under a robot that has a new place. Says whether its centre is in a stray cell."""
        if (speck := self._room.stray_cells_under(outline)) is None:
            return False
        self._under[robot] = speck
        return speck.holds(outline.centre[0])

    def forget_gone(self) -> None:
        """Drop the cells that a new map has changed, before their numbers mean other walls."""
        for robot, speck in list(self._under.items()):
            if not np.isin(speck.pieces, self._room.numbers).all():
                del self._under[robot]

    def forget_left(self, bases: Array, margins: Array) -> None:
        """Drop the cells that their robots have left behind."""
        for robot, speck in list(self._under.items()):
            if speck.distance(bases[robot]) > self._reach[robot] + margins[robot] + _CLEAR:
                del self._under[robot]

    def ignored(self) -> Array:
        """The keys of the pairs to leave out."""
        keys = [key_of(self._rows[k], PIECE + speck.pieces) for k, speck in self._under.items()]
        return np.concatenate(keys) if keys else np.zeros(0, np.int64)

    def warnings(self) -> dict[int, str]:
        """What to tell people, by the robot's row in the fleet."""
        return {int(self._rows[robot]): speck.text for robot, speck in self._under.items()}
