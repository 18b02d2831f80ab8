"""The smallest ellipse round a polygon."""

import numpy as np
from scipy.spatial import ConvexHull

from ellipse_cbf.arrays import Array


def enclosing_ellipse(points: Array) -> tuple[complex, complex, float, float]:
    """Centre, major direction and semi-axes of the least-area ellipse round (n, 2) points.

    Khachiyan's iteration with away steps. The result is scaled to hold every point, so stopping
    early costs a little area and never leaves a corner outside.
    """
    hull = points[ConvexHull(points).vertices]
    lifted = np.column_stack([hull - hull.mean(axis=0), np.ones(len(hull))])
    weights = np.full(len(hull), 1 / len(hull))
    for _ in range(2000):
        scatter = lifted.T * weights @ lifted
        spread = (lifted @ np.linalg.inv(scatter) * lifted).sum(axis=1)
        far = spread.argmax()
        near = np.where(weights > 0, spread, np.inf).argmin()
        if max(spread[far] - 3, 3 - spread[near]) < 1e-7:
            break
        chosen = far if spread[far] - 3 > 3 - spread[near] else near
        step = (spread[chosen] - 3) / (3 * max(spread[chosen] - 1, 1e-12))
        step = max(step, -weights[chosen] / (1 - weights[chosen]))
        weights *= 1 - step
        weights[chosen] = max(weights[chosen] + step, 0)
    centre = weights @ hull
    centred = hull - centre
    variances, directions = np.linalg.eigh(centred.T * weights @ centred)
    scale = ((centred @ directions) ** 2 / variances).sum(axis=1).max()
    minor, major = np.sqrt(variances * scale)
    return complex(*centre), complex(*directions[:, 1]), float(major), float(minor)
