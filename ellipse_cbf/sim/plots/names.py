"""Writes each robot's name where it covers no other name, and if it can, no robot."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from ellipse_cbf.arrays import Array, columns, plane
from ellipse_cbf.sim.plots.style import TEXT_SIZE

_WAYS = np.array([1j, -1j, 1, -1, 1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j])
_STEPS = np.array([1.0, 10.0, 20.0])  # points from the robot; all but the first get a leader
_CLEAR = np.array([[-3.0], [3.0]])  # points round what is to be kept off
_PAPER = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.75, "linewidth": 0}


class Names:
    """A name keeps its side from frame to frame while that is free, so that it does not flicker."""

    def __init__(self, names: list[str], colours: Array) -> None:
        self._names = names
        self._colours = colours * [0.7, 0.7, 0.7, 1]
        self._sides: dict[int, int] = {}

    def draw(
        self, axes: Any, outlines: Array, keep_off: list[Array], first: tuple[int, ...], most: int
    ) -> list[Any]:
        """Name the (n, k) complex `outlines`, the rows `first`, then all in view up to `most`.

        A name for which there is no place is left out. `keep_off` holds other such outlines.
        """
        corner, far = (complex(x, y) for x, y in zip(axes.get_xlim(), axes.get_ylim(), strict=True))
        scale = axes.get_position().width * axes.figure.get_figwidth() * 72 / (far - corner).real
        view = columns(np.array([0, (far - corner) * scale]))
        robots, *others = (_boxes((each - corner) * scale) for each in (outlines, *keep_off))
        middles = robots.mean(axis=1)
        in_view = ((middles > view[0]) & (middles < view[1])).all(axis=1)
        visible = np.flatnonzero(in_view).tolist()
        rows = [row for row in first if row in visible]
        if len(visible) <= most:
            rows += visible
        bodies = np.concatenate([robots, np.concatenate(others) + _CLEAR])
        bodies = bodies[np.isfinite(bodies).all(axis=(1, 2))]
        written = np.zeros((0, 2, 2))
        artists = []
        for row in dict.fromkeys(rows):
            places = _places(robots[row], _size(self._names[row]))
            cost = _overlap(places, bodies) + np.arange(len(places))
            if row in self._sides:
                cost[self._sides[row]] -= len(_WAYS)
            outside = ((places[:, 0] < view[0]) | (places[:, 1] > view[1])).any(axis=1)
            cost[outside | (_overlap(places, written) > 0)] = np.inf
            if np.isinf(cost.min()):
                continue
            side = int(cost.argmin())
            self._sides[row] = side
            written = np.concatenate([written, places[[side]]])
            at, robot = corner + plane(np.array([places[side].mean(axis=0), middles[row]])) / scale
            artists += self._write(axes, row, at, robot if side >= len(_WAYS) else None)
        return artists

    def _write(self, axes: Any, row: int, at: complex, leader: complex | None) -> list[Any]:
        look = {"color": self._colours[row], "size": TEXT_SIZE, "bbox": _PAPER, "zorder": 4}
        text = axes.text(at.real, at.imag, self._names[row], ha="center", va="center", **look)
        if leader is None:
            return [text]
        ends = columns(np.array([at, leader])).T
        return [text, *axes.plot(*ends, color=self._colours[row], linewidth=0.4, zorder=2.05)]


@lru_cache(maxsize=1024)
def _size(name: str) -> Array:
    """The width and height of a name, in points."""
    font = FontProperties(size=TEXT_SIZE)
    width = text_to_path.get_text_width_height_descent(name, font, ismath=False)[0]
    return np.array([1.05 * width + 2, TEXT_SIZE + 2])


def _boxes(outlines: Array) -> Array:
    """(n, 2, 2) the lowest and the highest corner round each of (n, k) complex outlines."""
    points = columns(outlines)
    return np.stack([points.min(axis=1), points.max(axis=1)], axis=1)


def _places(robot: Array, size: Array) -> Array:
    """(k, 2, 2) boxes of `size` round a robot's box, the best first."""
    apart = (robot[1] - robot[0] + size) / 2 + _STEPS[:, None, None]
    middles = (robot.mean(axis=0) + columns(_WAYS) * apart).reshape(-1, 1, 2)
    return middles + np.array([-size, size]) / 2


def _overlap(boxes: Array, others: Array) -> Array:
    """The area that each box shares with the others."""
    low = np.maximum(boxes[:, None, 0], others[:, 0])
    high = np.minimum(boxes[:, None, 1], others[:, 1])
    return (high - low).clip(0).prod(axis=2).sum(axis=1)
