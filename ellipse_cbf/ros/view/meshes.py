"""The solids of markers as vertices and faces, each 1 across and centred on the origin."""

from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from ellipse_cbf.arrays import Array


@cache
def unit_mesh(kind: str) -> tuple[Array, Array]:
    """A cube, a cylinder along z or a sphere, with faces that are anticlockwise from outside."""
    if kind == "cube":
        vertices = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5
    elif kind == "cylinder":
        vertices = np.vstack([_ring(0.5, z, 48) for z in (-0.5, 0.5)])
    else:
        latitudes = np.linspace(-np.pi / 2, np.pi / 2, 9)[1:-1]
        rings = [_ring(np.cos(angle) / 2, np.sin(angle) / 2, 20) for angle in latitudes]
        vertices = np.vstack([*rings, [[0, 0, -0.5], [0, 0, 0.5]]])
    faces = ConvexHull(vertices).simplices
    inward = np.linalg.det(vertices[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return vertices, faces


def _ring(radius: float, z: float, count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), np.full(count, z)])
