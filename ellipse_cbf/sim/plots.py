"""Pictures of a run: the paper's two plots, and an animation."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from ellipse_cbf.arrays import Array, columns, plane
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.shapes import round_obstacles, shapes_of
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.sim.recording import Frame

_PALETTE = np.array([colormaps["tab10"](k) for k in (3, 0, 2, 1, 4, 9, 6, 8, 5, 7)])
_FRAMES_PER_SECOND = 12.5
_MOST_FRAMES = 250  # a longer run plays faster
_MOST_CURVES = 10
_MOST_NAMES = 12
ZONE_STYLE: dict[str, Any] = {
    "facecolor": (0.2, 0.6, 0.9, 0.12),
    "edgecolor": "steelblue",
    "linestyle": "--",
}


def robot_colours(count: int) -> Array:
    """(count, 4) RGBA."""
    return _PALETTE[np.arange(count) % len(_PALETTE)]


def draw_room(axes: Any, fleet: Fleet, width: float) -> None:
    """Draw the walls, in lines of `width` points, and the zones."""
    if fleet.grid:
        edges = fleet.grid.edges()
        ends = edges.centre + np.array([[1], [-1]]) * edges.axis * edges.major
        axes.add_collection(LineCollection(list(columns(ends.T)), colors="0.25", linewidths=width))
    solids = [np.array(item.polygon) for item in fleet.obstacles if item.polygon]
    solids += list(columns(round_obstacles(fleet.obstacles).boundary(40).T))
    axes.add_collection(PolyCollection(solids, facecolors="0.7", edgecolors="0.25"))
    if fleet.bounds:
        axes.fill(*np.array(fleet.bounds).T, fill=False, edgecolor="0.25", linewidth=width)
    axes.add_collection(PolyCollection([zone.polygon for zone in fleet.zones], **ZONE_STYLE))


class _Floor:
    """Draws the frames of one run."""

    def __init__(self, fleet: Fleet, frames: list[Frame]) -> None:
        self._fleet, self._frames, self._shapes = fleet, frames, shapes_of(fleet.robots)
        self._colours = robot_colours(len(fleet.robots))
        self._paths = np.array([frame.poses[:, :2] for frame in frames])
        pad = self._shapes.reach.max() + 0.2
        points = [
            self._paths.reshape(-1, 2),
            np.array([place for r in fleet.robots for place in (r.start[:2], *r.stops)]),
        ]
        points += [frame.people for frame in frames]
        low, high = np.vstack(points).min(axis=0) - pad, np.vstack(points).max(axis=0) + pad
        self._box = np.array([low, high])
        self.aspect = float(np.clip((high - low)[1] / (high - low)[0], 0.25, 1.3))

    def background(self, axes: Any) -> None:
        """Draw what does not move."""
        fleet = self._fleet
        draw_room(axes, fleet, 1.5)
        for robot, colour in zip(fleet.robots, self._colours, strict=True):
            for goal in robot.stops:
                axes.plot(*goal, "x", color=colour)
        axes.set(
            xlim=self._box[:, 0],
            ylim=self._box[:, 1],
            aspect="equal",
            xlabel="x (m)",
            ylabel="y (m)",
        )

    def draw(self, axes: Any, index: int) -> list[Any]:
        """Draw one frame, and return its artists."""
        frame, colours = self._frames[index], self._colours
        origin, heading = plane(frame.poses), np.exp(1j * frame.poses[:, 2])
        outlines = self._shapes.placed(origin, heading)
        nose = outlines.centre + heading * outlines.extent(heading)
        touch, other, normal = (plane(frame.lines[:, k:]) for k in (5, 7, 9))
        radius = self._fleet.movers.radius if self._fleet.movers else 0
        people = Ellipses.discs(plane(frame.people), radius).boundary(24)

        def segments(start: Array, end: Array, colour: Any, width: float) -> Any:
            return LineCollection(
                list(columns(np.array([start, end]).T)), colors=colour, linewidths=width
            )

        trails = list(self._paths[: index + 1].swapaxes(0, 1))
        artists = [
            PolyCollection(list(frame.envelopes), facecolors=colours, alpha=0.18),
            LineCollection(trails, colors=colours, linewidths=1),
            PolyCollection(list(columns(people.T)), facecolors="gold", edgecolors="0.25"),
            PolyCollection(list(columns(outlines.boundary(48).T)), facecolors=colours, alpha=0.8),
            segments(outlines.centre, nose, "white", 1.5),
            segments(touch - 0.5j * normal, touch + 0.5j * normal, "black", 0.7),
            segments(other, other - frame.lines[:, 3] * normal, "limegreen", 1.2),
        ]
        for order, artist in enumerate(artists):
            artist.set_zorder(2 + order / 10)
            axes.add_collection(artist, autolim=False)
        if len(origin) <= _MOST_NAMES:
            for name, (x, y) in zip(
                self._fleet.names, columns(outlines.extreme_point(0 * origin + 1j)), strict=True
            ):
                artists.append(
                    axes.text(x, y, name, fontsize=8, ha="center", va="bottom", clip_on=True)
                )
        axes.set_title(f"t = {frame.time:.1f} s")
        return artists


def write_figure(path: Path, fleet: Fleet, frames: list[Frame]) -> None:
    """Snapshots with their lines, above each h_ij beside the true distance."""
    floor = _Floor(fleet, frames)
    height = 2 * (5 * floor.aspect + 0.7)
    figure = Figure(figsize=(10, height + 3.2), constrained_layout=True)
    grid = figure.add_gridspec(3, 2, height_ratios=[height / 2, height / 2, 3.2])
    for k, share in enumerate((0, 0.2, 0.4, 1)):
        axes = figure.add_subplot(grid[k // 2, k % 2])
        floor.background(axes)
        floor.draw(axes, round(share * (len(frames) - 1)))
    _draw_barriers(figure.add_subplot(grid[2, :]), fleet, frames)
    figure.savefig(path, dpi=100)


def _draw_barriers(axes: Any, fleet: Fleet, frames: list[Frame]) -> None:
    curves: dict[tuple[int, int], Array] = {}
    for k, frame in enumerate(frames):
        for first, second, _, h, distance in frame.lines[:, :5].tolist():
            curve = curves.setdefault((int(first), int(second)), np.full((2, len(frames)), np.nan))
            curve[:, k] = np.fmin(curve[:, k], (h, distance))
    times, names = [frame.time for frame in frames], [*fleet.names, "surroundings"]
    closest = sorted(curves, key=lambda pair: np.nanmin(curves[pair][1]))[:_MOST_CURVES]
    for first, second in sorted(closest):
        h, distance = curves[first, second]
        axes.plot(times, h, label=f"h: {names[first]}, {names[second]}")
        axes.plot(times, distance, "k--", linewidth=0.7)
    axes.plot([], [], "k--", linewidth=0.7, label="true distance")
    axes.axhline(fleet.margin, color="0.5", linewidth=0.8, linestyle=":", label="margin")
    axes.set(xlabel="time (s)", ylabel="gap (m)", xlim=(0, max(times[-1], 0.1)))
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def write_animation(path: Path, fleet: Fleet, frames: list[Frame]) -> None:
    """The run as a GIF."""
    floor = _Floor(fleet, frames)
    figure = Figure(figsize=(6, 5.3 * floor.aspect + 0.9), dpi=80)
    canvas, axes = FigureCanvasAgg(figure), figure.add_subplot()
    floor.background(axes)
    axes.set_title("t")
    figure.tight_layout()
    times = np.array([frame.time for frame in frames])
    count = int(np.clip(times[-1] * _FRAMES_PER_SECOND, 1, _MOST_FRAMES))
    images = []
    for index in np.searchsorted(times, np.linspace(times[0], times[-1], count)):
        artists = floor.draw(axes, index)
        canvas.draw()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(64))
        for artist in artists:
            artist.remove()
    pause = round(1000 / _FRAMES_PER_SECOND)
    images[0].save(path, "GIF", save_all=True, append_images=images[1:], duration=pause, loop=0)
