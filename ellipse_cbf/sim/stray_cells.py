"""Stray map cells under a robot's start are a fault of the map. Nothing is really there."""

from dataclasses import replace

import numpy as np

from ellipse_cbf.arrays import plane
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.shapes import shapes_of


def without_stray_cells(fleet: Fleet) -> Fleet:
    """The fleet with those cells erased from its map, for the simulated lidars and planners."""
    robots = [robot for robot in fleet.robots if robot.controlled and robot.start]
    if not fleet.grid or not robots:
        return fleet
    starts = column(robots, "start")
    outlines = shapes_of(robots).placed(plane(starts), np.exp(1j * starts[:, 2]))
    cells = [fleet.grid.stray_cells(outlines.take(np.array([k]))) for k in range(len(robots))]
    return replace(fleet, grid=fleet.grid.without(np.concatenate(cells)))
