"""Draws the layers of a scene with viser, with a checkbox for each."""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import viser

from ellipse_cbf.arrays import Array
from ellipse_cbf.ros.view.meshes import unit_mesh
from ellipse_cbf.ros.view.scene import Layer
from ellipse_cbf.ros.view.shapes import Shape

# Lines keep their width on the screen: at their true width a large map's walls would vanish.
_PIXELS_PER_METRE = 70
_THINNEST = 1.3
_THICKEST = 8.0
_GAMMA = 2.2  # viser reads the colours of lines and of solids as linear light, and others as sRGB
_MOST_SQUARES = 100  # along a side of the grid
_MOST_BOXES = 100  # under Layers
_SURFACE: dict[str, Any] = {"flat_shading": True, "cast_shadow": False, "receive_shadow": False}


class Canvas:
    """Keeps one object for each style of each namespace, and sends only what has changed."""

    def __init__(self, server: viser.ViserServer) -> None:
        self._server = server
        self._numbers = itertools.count()
        self._folder = server.gui.add_folder("Layers", expand_by_default=False)
        self._boxes: dict[str, Any] = {}
        self._objects: dict[str, dict[Any, Any]] = defaultdict(dict)
        self._corners: dict[str, Array] = {}
        scene = server.scene
        scene.configure_environment_map(None)
        scene.configure_default_lights(False, cast_shadow=False)
        scene.add_light_ambient("/light", intensity=2.4)
        self._grid_frame: Array = np.zeros((2, 2))

    def draw(self, layers: dict[str, Layer]) -> None:
        """Replace what these namespaces show, and follow the checkboxes."""
        with self._server.atomic():  # an object's arrays must change length together
            for space, layer in layers.items():
                self._draw_layer(space, layer)
            for space, box in self._boxes.items():
                for handle in self._objects[space].values():
                    if handle.visible != box.value:
                        handle.visible = box.value

    def draw_grid(self, frame: Array) -> None:
        """Cover a frame with squares of 1 m, or of 10 m or more if it is large."""
        if np.array_equal(frame, self._grid_frame):
            return
        self._grid_frame = frame
        side = 10 ** max(np.ceil(np.log10(np.ptp(frame, axis=0).max() / _MOST_SQUARES)), 0)
        first, last = frame // side
        xs = side * np.arange(first[0], last[0] + 2)
        ys = side * np.arange(first[1], last[1] + 2)
        lines = [[(x, ys[0], -0.03), (x, ys[-1], -0.03)] for x in xs]
        lines += [[(xs[0], y, -0.03), (xs[-1], y, -0.03)] for y in ys]
        # viser's tone mapping makes white a light grey.
        self._server.scene.add_line_segments(
            "/floor", np.array(lines), (255, 255, 255), thickness=0.5, thickness_units="screen"
        )

    def corners(self) -> "Array | None":
        """(2, 2) the lowest and the highest x and y of all that is drawn, if anything is."""
        return _corners(np.vstack(list(self._corners.values()))) if self._corners else None

    def _draw_layer(self, space: str, layer: Layer) -> None:
        objects = self._objects[space]
        for key in objects.keys() - layer.keys():
            objects.pop(key).remove()
        self._corners.pop(space, None)
        if not layer:
            return
        if space not in self._boxes and len(self._boxes) < _MOST_BOXES:
            with self._folder:
                self._boxes[space] = self._server.gui.add_checkbox(space, True)
        for key, shape in layer.items():
            values = _values(shape)
            if key in objects:
                for name, value in values.items():
                    setattr(objects[key], name, value)
            else:
                objects[key] = self._add(shape, values)
        outlines = [shape.points[:, :2] for shape in layer.values()]
        for shape in layer.values():
            if len(shape.scales):
                reach = np.abs(shape.scales).max(axis=1, keepdims=True) / 2
                outlines += [shape.points[:, :2] - reach, shape.points[:, :2] + reach]
        self._corners[space] = _corners(np.vstack(outlines))

    def _add(self, shape: Shape, values: dict[str, Any]) -> Any:
        scene = self._server.scene
        style = shape.style
        name = f"/marker{next(self._numbers)}"
        if style.kind == "lines":
            pixels = float(np.clip(style.size * _PIXELS_PER_METRE, _THINNEST, _THICKEST))
            return scene.add_line_segments(
                name, thickness=pixels, thickness_units="screen", **values
            )
        if style.kind == "points":
            size = float(style.size) / 2  # viser draws them twice as wide
            return scene.add_point_cloud(
                name, point_size=size, precision="float32", point_shading="flat", **values
            )
        if style.kind == "text":
            return scene.add_label(name, style.text, anchor="bottom-center", **values)
        if style.kind == "triangles":
            colour = _on_white(np.array(style.colour))
            return scene.add_mesh_simple(name, color=colour, side="double", **_SURFACE, **values)
        vertices, faces = unit_mesh(style.kind)
        return scene.add_batched_meshes_simple(
            name, vertices, faces, lod="off", **_SURFACE, **values
        )


def _values(shape: Shape) -> dict[str, Any]:
    """The properties of viser's object that change from one tick to the next."""
    kind = shape.style.kind
    points = shape.points.astype(np.float32)
    if kind == "text":
        return {"position": points[0]}
    if kind == "triangles":
        return {"vertices": points, "faces": np.arange(len(points), dtype=np.uint32).reshape(-1, 3)}
    if kind == "points":
        return {"points": points, "colors": _on_white(shape.colours)}
    colours = _on_white(shape.colours, _GAMMA)
    if kind == "lines":
        return {"points": points.reshape(-1, 2, 3), "colors": colours.reshape(-1, 2, 3)}
    return {
        "batched_positions": points,
        "batched_wxyzs": shape.turns.astype(np.float32),
        "batched_scales": shape.scales.astype(np.float32),
        "batched_colors": colours,
    }


def _on_white(colours: Array, gamma: float = 1.0) -> Array:
    """RGBA as the RGB bytes that it gives on the white floor: viser's lines are always opaque."""
    alpha = colours[..., 3:]
    return np.round(255 * (colours[..., :3] * alpha + 1 - alpha) ** gamma).astype(np.uint8)


def _corners(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)])
