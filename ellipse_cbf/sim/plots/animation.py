"""A run as a GIF."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.sim.plots import style
from ellipse_cbf.sim.plots.top_view import TopView
from ellipse_cbf.sim.recording import Frame

FRAMES_PER_SECOND = 12.5
_MOST_PICTURES = 250  # a longer run plays faster
_DPI = 120
_ACROSS = 3
_OCTREE: Any = 2  # Pillow has names for these only from 9.1
_NO_DITHER: Any = 0
# Lengths on the page, in inches.
_WIDTH = 5.0
_LEFT = 0.5
_RIGHT = 0.15
_TITLE = 0.24
_TICKS = 0.36


class Film:
    """Takes pictures of a figure whose background is drawn only once."""

    def __init__(self, figure: Figure) -> None:
        self._figure = figure
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        self._pictures: list[Array] = []

    def shoot(self, artists: list[Any]) -> None:
        """Take a picture with these artists, and then remove them."""
        self._canvas.restore_region(self._background)
        for artist in sorted(artists, key=lambda each: each.get_zorder()):
            self._figure.draw_artist(artist)
            artist.remove()
        self._pictures.append(np.asarray(self._canvas.buffer_rgba())[..., :3].copy())

    def save(self, path: Path) -> None:
        """Write the GIF. With one palette for all pictures, only what changes takes up room."""
        some = np.vstack(self._pictures[:: math.ceil(len(self._pictures) / 8)])
        palette = Image.fromarray(some).quantize(255, _OCTREE)
        shades = np.reshape(palette.getpalette() or [], (-1, 3))
        shades[shades.min(axis=1) >= 248] = 255  # the octree's averages would grey the page
        palette.putpalette(shades.ravel().tolist())
        first, *rest = (
            Image.fromarray(picture).quantize(palette=palette, dither=_NO_DITHER)
            for picture in self._pictures
        )
        pause = round(1000 / FRAMES_PER_SECOND)
        first.save(path, "GIF", save_all=True, append_images=rest, duration=pause, loop=0)


def evenly(frames: list[Frame], count: int) -> Array:
    """The indices of so many frames, evenly spread in time."""
    times = [frame.time for frame in frames]
    return np.searchsorted(times, np.linspace(times[0], times[-1], count))


def write_animation(path: Path, fleet: Fleet, frames: list[Frame]) -> None:
    """Write the frames as a GIF, in real time if that takes no more than 20 s."""
    view = TopView(fleet, Room(fleet.as_it_is), frames)
    seconds = frames[-1].time - frames[0].time
    chosen = evenly(frames, int(np.clip(seconds * FRAMES_PER_SECOND, 1, _MOST_PICTURES)))
    speed = seconds * FRAMES_PER_SECOND / _MOST_PICTURES
    pace = f", played at {speed:.1f} times real time" if speed > 1.05 else ""
    width = _WIDTH - _LEFT - _RIGHT
    with rc_context(style.SETTINGS):
        entries = style.legend_entries(rehearse(view, chosen))
        key = math.ceil(len(entries) / _ACROSS) * style.LEGEND_ROW + 0.05
        height = width * view.aspect
        figure = Figure(figsize=(_WIDTH, key + _TICKS + height + _TITLE), dpi=_DPI)
        axes = style.add_axes(figure, _LEFT, key + _TICKS, width, height)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        view.background(axes)
        if entries:
            style.add_legend(figure, entries, _ACROSS, key)
        film = Film(figure)
        for index in chosen:
            words = f"t = {frames[index].time:.1f} s{pace}"
            clock = axes.annotate(words, (0, 1), (0, 4), "axes fraction", "offset points")
            film.shoot([*view.draw(axes, index), clock])
    film.save(path)


def rehearse(view: TopView, chosen: Array) -> Iterator[Any]:
    """Every artist that the frames `chosen` will have, so that a legend can be made first."""
    axes = Figure().add_subplot()
    yield from view.background(axes)
    for index in chosen:
        for artist in view.draw(axes, index):
            yield artist
            artist.remove()
