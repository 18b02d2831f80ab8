"""The line that separates two convex sets best, problem (14), and so their distance."""

from collections.abc import Callable

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices, unit
from ellipse_cbf.geometry.ellipses import Ellipses, gap

_FAN = np.linspace(-1, 1, 17)[:, None]
_EXACT_ROUNDS = 10  # each round narrows the bracket eightfold: ten leave 1.5e-9 rad


def best_of(normals: Array, scores: Array) -> Array:
    """From (k, n) candidates, the one with the highest score in each column."""
    return normals[scores.argmax(axis=0), np.arange(scores.shape[1])]


def zoom(score: Callable[[Array], Array], normal: Array, rounds: int) -> Array:
    """Maximise a single-peaked score over the half circle of normals round `normal`."""
    width = np.pi / 2
    for _ in range(rounds):
        normals = normal * np.exp(1j * width * _FAN)
        normal = best_of(normals, score(normals))
        width /= 8
    return normal


def separating_normal(between: Array, extent: Callable[[Array], Array], rounds: int) -> Array:
    """The best normal for convex sets whose inner points are `between` apart.

    `extent(n)` is how far the two reach toward each other from those points. Where the gap is
    positive it has one peak, but elsewhere it can have several. Dividing its negative part by the
    extent leaves one peak in all, so the search cannot miss a narrow separating window.
    """

    def score(normals: Array) -> Array:
        both = extent(normals)
        room = dot(between, normals) - both
        return np.where(room > 0, room, room / both)

    return zoom(score, unit(between), rounds)


def best_normal(first: Ellipses, second: Ellipses, rounds: int = _EXACT_ROUNDS) -> Array:
    """The normal that maximises h_ij. For an overlap it is the shortest way out."""
    between = second.centre - first.centre
    normal = separating_normal(between, lambda n: first.extent(n) + second.extent(n), rounds)
    inside = indices(gap(first, second, normal) < 0)
    if len(inside):
        one, other = first.take(inside), second.take(inside)
        found = np.array(
            [normal[inside], zoom(lambda n: gap(one, other, n), normal[inside], rounds)]
        )
        normal[inside] = best_of(found, gap(one, other, found))
    return normal


def distance(first: Ellipses, second: Ellipses, rounds: int = _EXACT_ROUNDS) -> Array:
    """The true distance in metres, by Theorem 1; minus the depth where they overlap."""
    return gap(first, second, best_normal(first, second, rounds))
