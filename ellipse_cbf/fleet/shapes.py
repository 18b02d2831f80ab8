"""The outlines that the keys of robots and obstacles describe."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ellipse_cbf.arrays import plane
from ellipse_cbf.fleet.model import Obstacle, Points, Robot, Vector
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.enclosing import enclosing_ellipse
from ellipse_cbf.geometry.outlines import Outlines, compass

_Ellipse = tuple[complex, complex, float, float]  # centre, major direction and semi-axes


def shapes_of(robots: Sequence[Robot]) -> Outlines:
    """Each robot's outline in its base frame."""
    shapes = [_shape(r.footprint, r.fit, r.semi_axes, r.radius, r.offset) for r in robots]
    return Outlines.joined(shapes)


def width_of(robot: Robot) -> float:
    """How wide a robot is in a passage. An omni base can go through at its narrowest."""
    shape = shapes_of([robot])
    across = np.array([[1j]])
    if robot.drive == "omni":
        across = np.concatenate([compass(4)[:, None] * shape.axis, shape.faces])
    return float((shape.extent(across) + shape.extent(-across)).min())


def round_obstacles(obstacles: Sequence[Obstacle]) -> Ellipses:
    """The circles and ellipses among `obstacles`."""
    rows = []
    for item in obstacles:
        if not item.polygon:
            heading = np.exp(1j * item.yaw)
            rows.append(_ellipse(complex(*item.center), heading, item.semi_axes, item.radius))
    return _table(rows)


@lru_cache(maxsize=256)
def _shape(
    footprint: Points, fit: str, semi_axes: Vector, radius: float | None, offset: Vector
) -> Outlines:
    if not footprint:
        return Outlines.of(_table([_ellipse(complex(*offset), 1, semi_axes, radius)]))
    points = np.add(footprint, offset)
    if fit == "ellipse":
        return Outlines.of(_table([enclosing_ellipse(points)]))
    return Outlines.polygon(plane(points))


def _ellipse(
    centre: complex, heading: complex, semi_axes: Vector, radius: float | None
) -> _Ellipse:
    along, across = semi_axes if radius is None else (radius, radius)
    axis = heading if along >= across else 1j * heading
    return centre, axis, max(along, across), min(along, across)


def _table(rows: list[_Ellipse]) -> Ellipses:
    centre, axis, major, minor = np.array(rows, complex).reshape(-1, 4).T.copy()
    return Ellipses(centre, axis, major.real.copy(), minor.real.copy())
