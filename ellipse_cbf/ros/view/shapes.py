"""Turns a marker of any type into a few kinds of shape, which can be joined and drawn in bulk."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from ellipse_cbf.arrays import Array

MAX_POINTS = 100_000  # in one marker
MAX_TEXT = 100  # characters
_FARTHEST = 1e9  # m; the browser computes with 32 bits
_ARROW_STRIP = 12  # Humble has no name for it
_HEAD = 0.23  # share of an arrow's length, where the marker gives none


class Style(NamedTuple):
    """Shapes of one style can be drawn as one object."""

    kind: str  # lines, points, triangles, text, cube, sphere or cylinder
    size: float = 0.0  # m; the width of lines and points
    colour: tuple[float, ...] = ()  # RGBA of triangles
    text: str = ""


@dataclass(frozen=True)
class Shape:
    """What one marker shows, in its frame. The arrays have a row for each vertex or solid."""

    style: Style
    points: Array  # (n, 3) m; two to a line, three to a triangle, or the centres of solids
    colours: Array  # (n, 4) RGBA from 0 to 1
    scales: Array  # (n, 3) m across a solid; no rows for other kinds
    turns: Array  # (n, 4) quaternions w, x, y, z of solids; no rows for other kinds


def shape_of(marker: Any) -> Shape | None:
    """The shape of a marker, or None if it is empty, malformed, too large or a mesh file."""
    if marker.type not in _MAKERS or len(marker.points) > MAX_POINTS:
        return None
    p = marker.pose.position
    q = marker.pose.orientation
    s = marker.scale
    points = np.array([(point.x, point.y, point.z) for point in marker.points]).reshape(-1, 3)
    colours = np.array([(c.r, c.g, c.b, c.a) for c in marker.colors or [marker.color]])
    numbers = np.array([p.x, p.y, p.z, q.x, q.y, q.z, q.w, s.x, s.y, s.z])
    if not (np.abs(np.concatenate([numbers, points.ravel(), colours.ravel()])) < _FARTHEST).all():
        return None
    if len(colours) != len(points):
        colours = np.repeat(colours[:1], max(len(points), 1), axis=0)
    position = numbers[:3]
    turn = numbers[3:7]
    scale = numbers[7:]
    style, points, colours = _MAKERS[marker.type](marker, points, colours.clip(0, 1), scale)
    if not len(points):
        return None
    length = np.linalg.norm(turn[:3])
    if length > 1e-9:
        turn = turn / np.hypot(length, turn[3])
        points = Rotation.from_quat(turn).apply(points)
    else:
        turn = np.array([0.0, 0.0, 0.0, 1.0])
    solids = len(points) if style.kind in SOLIDS else 0
    scales = np.tile(scale, (solids, 1))
    turns = np.tile(turn[[3, 0, 1, 2]], (solids, 1))
    return Shape(style, points + position, colours, scales, turns)


def joined(shapes: list[Shape]) -> Shape:
    """Shapes of one style as one."""
    columns = zip(*[(s.points, s.colours, s.scales, s.turns) for s in shapes], strict=True)
    return Shape(shapes[0].style, *map(np.concatenate, columns))


# A maker takes a marker with its points, colours and scale, and works in the marker's own pose.
_Made = tuple[Style, Array, Array]
_Maker = Callable[[Any, Array, Array, Array], _Made]


def _solid(kind: str) -> _Maker:
    return lambda marker, points, colours, scale: (Style(kind), np.zeros((1, 3)), colours[:1])


def _solids(kind: str) -> _Maker:
    return lambda marker, points, colours, scale: (Style(kind), points, colours)


def _points(marker: Any, points: Array, colours: Array, scale: Array) -> _Made:
    return Style("points", scale[0]), points, colours


def _line_list(marker: Any, points: Array, colours: Array, scale: Array) -> _Made:
    whole = len(points) // 2 * 2
    return Style("lines", scale[0]), points[:whole], colours[:whole]


def _line_strip(marker: Any, points: Array, colours: Array, scale: Array) -> _Made:
    ends = np.arange(len(points)).repeat(2)[1:-1]
    return Style("lines", scale[0]), points[ends], colours[ends]


def _triangles(marker: Any, points: Array, colours: Array, scale: Array) -> _Made:
    whole = len(points) // 3 * 3
    style = Style("triangles", colour=tuple(colours.mean(axis=0).round(2)))
    return style, points[:whole] * scale, colours[:whole]


def _text(marker: Any, points: Array, colours: Array, scale: Array) -> _Made:
    text = marker.text[:MAX_TEXT]
    return Style("text", text=text), np.zeros((1 if text.strip() else 0, 3)), colours[:1]


def _arrow(marker: Any, points: Array, colours: Array, scale: Array) -> _Made:
    """From its first point to its second, or else along x, with a length of `scale.x`."""
    if len(points):
        return _arrows(marker, points[:2], colours, scale)
    ends = np.array([[0, 0, 0], [scale[0], 0, 0]])
    return _arrows(marker, ends, colours, np.array([scale[1], 2 * scale[1], 0]))


def _arrows(marker: Any, points: Array, colours: Array, scale: Array) -> _Made:
    """A shaft and two level barbs from each point to the next."""
    shaft_width, head_width, head_length = scale
    tails = points[:-1]
    tips = points[1:]
    lengths = np.linalg.norm(tips - tails, axis=1, keepdims=True)
    along = (tips - tails) / np.maximum(lengths, 1e-9)
    necks = tips - along * np.minimum(head_length or _HEAD * lengths, lengths)
    aside = along[:, [1, 0, 2]] * [-head_width / 2, head_width / 2, 0]
    ends = np.hstack([tails, tips, necks + aside, tips, necks - aside, tips]).reshape(-1, 3)
    return Style("lines", shaft_width), ends, colours[:1].repeat(len(ends), axis=0)


SOLIDS = ("cube", "sphere", "cylinder")
_MAKERS: dict[int, _Maker] = {
    Marker.ARROW: _arrow,
    _ARROW_STRIP: _arrows,
    Marker.CUBE: _solid("cube"),
    Marker.SPHERE: _solid("sphere"),
    Marker.CYLINDER: _solid("cylinder"),
    Marker.CUBE_LIST: _solids("cube"),
    Marker.SPHERE_LIST: _solids("sphere"),
    Marker.POINTS: _points,
    Marker.LINE_LIST: _line_list,
    Marker.LINE_STRIP: _line_strip,
    Marker.TRIANGLE_LIST: _triangles,
    Marker.TEXT_VIEW_FACING: _text,
}
