"""The part of a lattice on which a robot may leave its plan: square cells with eight headings."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from ellipse_cbf.arrays import Array, dot, unit
from ellipse_cbf.planning.traffic.body import STEP
from ellipse_cbf.planning.traffic.clearance import Tiles
from ellipse_cbf.planning.traffic.lattice import (
    ALIGNED,
    BACKWARD,
    NO_ROOM,
    OFF_PLAN,
    SHIFT,
    WAYS,
    Lattice,
)
from ellipse_cbf.planning.traffic.task import Task

_HOPS = np.sign(WAYS.real.round(3)) + 1j * np.sign(WAYS.imag.round(3))  # to the next cell
_BEND = 0.7  # steps that a bend costs beyond its time
_SPIN = 1.5  # and a turn on the spot to the next of the `WAYS`


@dataclass(frozen=True)
class Extent:
    """How large a grid may grow."""

    rings: int  # of cells round its seeds
    cells: int  # in all, about


class GridBuilder(Task):
    """Adds the free cells round some complex points to a lattice."""

    def __init__(self, lattice: Lattice, seeds: Array, extent: Extent) -> None:
        headings = [partial(self._add_heading, way) for way in range(len(WAYS))]
        super().__init__(self._lay_out, self._grow, *headings, self._join, self._link)
        self._lattice = lattice
        self._extent = extent
        border = extent.rings + 3
        low = complex(seeds.real.min(), seeds.imag.min()) / STEP
        self._corner = complex(math.floor(low.real) - border, math.floor(low.imag) - border)
        seeds = (seeds / STEP - self._corner).round()
        shape = int(seeds.imag.max()) + border + 1, int(seeds.real.max()) + border + 1
        self._cells = STEP * (
            self._corner + np.arange(shape[1]) + 1j * np.arange(shape[0])[:, None]
        )
        self._grown = np.zeros(shape, bool)
        self._grown[seeds.imag.astype(int), seeds.real.astype(int)] = True
        self._index = np.full((len(WAYS), *shape), -1)  # the pose at each heading and cell

    def _lay_out(self) -> float:
        self._near = ndimage.maximum_filter(self._grown, 2 * self._extent.rings + 1)
        sparse_cells = self._cells[::4, ::4][self._near[::4, ::4]]
        self._next(Tiles(self._lattice.floor.walls, sparse_cells))
        return 0.3

    def _grow(self) -> float:
        floor = self._lattice.floor
        cells = self._cells[self._near]
        free = self._near.copy()
        free[self._near] = floor.at(cells) - floor.margins(cells) > 0.8 * min(
            self._lattice.body.core, 0.5
        )
        for _ in range(self._extent.rings):
            if np.count_nonzero(self._grown) < self._extent.cells:
                self._grown = ndimage.maximum_filter(self._grown, 3) & free
        return 0.6 + free.size / 8000

    def _add_heading(self, way: int) -> float:
        cells = self._cells[self._grown]
        self._index[way][self._grown] = self._lattice.add_free(
            cells, np.full(len(cells), WAYS[way])
        )
        return 0.15 + len(cells) / 2000

    def _join(self) -> float:
        lattice = self._lattice
        body = lattice.body
        index = self._index
        y, x = np.nonzero(self._grown)
        spins = body.omni | lattice.floor.can_spin(body, self._cells[y, x])
        for way, hop in enumerate(_HOPS):
            targets = index[way, y, x]
            for bend in (-1, 0, 1):
                before = index[(way + bend) % len(WAYS)]
                for gear in (1, -1) if body.reverses and not body.omni else (1,):
                    sources = before[y - gear * int(hop.imag), x - gear * int(hop.real)]
                    extra = abs(hop) * (1 + OFF_PLAN + BACKWARD * (gear < 0)) - 1
                    lattice.join(
                        sources, targets, extra + (_BEND if body.spins else NO_ROOM / 2) * abs(bend)
                    )
                if bend and body.spins:
                    lattice.join(
                        np.where(spins, before[y, x], -1), targets, _SPIN * (not body.omni) + _BEND
                    )
        return 0.3 + len(y) / 1000

    def _link(self) -> float:
        """Join the ring, and the lattice's other links to the cells just ahead and behind."""
        lattice = self._lattice
        body = lattice.body
        ring = lattice.ring
        spin = _SPIN * (not body.omni) * len(WAYS) / len(ring)
        for turn in (1, -1):
            after = np.roll(ring, turn)
            planned = lattice.on_plan[ring] & lattice.on_plan[after]
            allowed = planned | (body.spins & (lattice.penalties[after] == 0))
            lattice.join(ring, np.where(allowed, after, -1), spin * ~planned)
        way, link = np.nonzero(dot(lattice.headings[lattice.links], WAYS[:, None]) > ALIGNED)
        poses = lattice.links[link]
        for side in (1, -1):
            cell = (lattice.places[poses] / STEP + 1.3 * side * WAYS[way] - self._corner).round()
            y = cell.imag.clip(0, self._index.shape[1] - 1).astype(int)
            x = cell.real.clip(0, self._index.shape[2] - 1).astype(int)
            cells = self._index[way, y, x]
            move = side * (lattice.places[cells] - lattice.places[poses])
            swerve = 1 - dot(unit(move), lattice.headings[poses])
            extra = np.maximum(np.abs(move) / STEP, 1) * (1 + OFF_PLAN) - 1 + SHIFT + 4 * swerve
            extra += lattice.on_plan[poses]
            ahead, behind = (cells, poses) if side > 0 else (poses, cells)
            lattice.join(behind, np.where(ahead < len(ring), -1, ahead), extra)
            if body.reverses:
                lattice.join(ahead, np.where(behind < len(ring), -1, behind), extra + BACKWARD)
        return 0.5
