"""The figure of a run: four snapshots above the gaps, as wide as two columns of a paper."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from ellipse_cbf.arrays import Array, columns
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.sim.plots import style
from ellipse_cbf.sim.plots.curves import draw_curves
from ellipse_cbf.sim.plots.floor import Floor
from ellipse_cbf.sim.plots.gaps import Gaps, Samples
from ellipse_cbf.sim.recording import Frame

_DPI = 200
# Lengths on the page, in inches.
_WIDTH, _LEFT, _RIGHT = 7.0, 0.5, 0.1
_PANEL = _WIDTH / 2 - _LEFT - _RIGHT / 2  # the width of a snapshot
_TITLE, _TICKS = 0.24, 0.34  # above and below each axes
_CURVES = 1.5
_MOST_NAMES = 40, 16  # in the first snapshot, which has no paths yet, and in the others
_CLOSE_UP = 7  # times the largest robot's reach: the size of the view of the closest approach


def write_figure(path: Path, fleet: Fleet, frames: list[Frame]) -> None:
    """Write the figure of some frames, as PNG, JPEG, PDF or SVG."""
    with rc_context(style.SETTINGS):
        style.save(make_figure(fleet, frames), path, dpi=_DPI, bbox_inches="tight", pad_inches=0.04)


def make_figure(fleet: Fleet, frames: list[Frame]) -> Figure:
    """The figure. Its axes are the snapshots in the order of time, and then the gaps."""
    room = Room(fleet.as_it_is)
    floor, gaps = Floor(fleet, room, frames), Gaps(fleet, room, frames)
    closest, height = gaps.closest(), _PANEL * floor.aspect
    row, page = _TITLE + height + _TICKS, Figure(figsize=(_WIDTH, 12))
    top, drawn, pair = page.get_figheight(), [], _robots_of(closest) if closest else ()
    for k, (index, is_closest) in enumerate(_instants(floor.paths, closest)):
        left, bottom = _LEFT + k % 2 * (_PANEL + _LEFT), top - (k // 2 + 1) * row + _TICKS
        axes = style.add_axes(page, left, bottom, _PANEL, height)
        title = f"({'abcd'[k]}) t = {frames[index].time:.1f} s"
        if closest and is_closest:
            drawn += _draw_closest(axes, fleet, floor, closest)
            title += f", closest approach: {round(float(closest.gap), 3) + 0.0:.3f} m"
        else:
            drawn += floor.background(axes) + floor.draw(axes, index, pair, _MOST_NAMES[k > 0])
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_title(title, loc="left")
    top = _add_key(page, drawn, 4, top - 2 * row) - _TITLE - _CURVES
    axes = style.add_axes(page, _LEFT, top, 2 * _PANEL + _LEFT, _CURVES)
    drawn = draw_curves(axes, fleet, frames, gaps)
    title = "(e) True gaps between outlines"
    if closest:
        title += (
            f"; the closest approach is of {gaps.name(int(closest.first), int(closest.second))}"
        )
    axes.set_title(title, loc="left")
    _add_key(page, drawn, 3, top - _TICKS)
    return page


def _add_key(page: Figure, artists: list[Any], across: int, top: float) -> float:
    """Put a legend below `top`, and return where it ends."""
    entries = style.legend_entries(artists)
    if entries:
        style.add_legend(page, entries, across, top - 0.03)
    return top - 0.06 - math.ceil(len(entries) / across) * style.LEGEND_ROW


def _instants(paths: Array, closest: Samples | None) -> list[tuple[int, bool]]:
    """Four frames in order, each with whether it is the closest approach.

    The others are the start, the end, and one on the way, measured by how far the robots drove.
    """
    seen = np.isfinite(paths).sum(axis=1)
    first, last = int(seen.argmax()), len(seen) - 1 - int((seen > 0)[::-1].argmax())
    first = first if first < len(seen) / 10 else int((seen > 0).argmax())
    steps = np.nan_to_num(np.abs(np.diff(paths, axis=0))).sum(axis=1) + 1e-9
    done = np.append(0, steps.cumsum()) / max(steps.sum(), 1e-9)
    shares = [0.33, 0.67]
    if closest:
        shares = [0.5 if abs(done[closest.frame] - 0.5) > 0.15 else 0.25]
    between = np.searchsorted(done, shares).clip(first, last).tolist()
    instants = [(index, False) for index in (first, *between, last)]
    return sorted(instants + ([(int(closest.frame), True)] if closest else []))


def _robots_of(sample: Samples) -> tuple[int, ...]:
    return tuple(int(row) for row in (sample.first, sample.second) if row >= 0)


def _draw_closest(axes: Any, fleet: Fleet, floor: Floor, closest: Samples) -> list[Any]:
    """The closest approach, from near enough to see it."""
    rows = _robots_of(closest)
    height = _CLOSE_UP * shapes_of(fleet.robots).outer[list(rows)].max() + max(closest.gap, 0)
    size, box = np.array([1, floor.aspect]) * height / floor.aspect**0.5, None
    if 1.4 * size[0] < np.ptp(floor.box[:, 0]):
        middle = columns(closest.middle).clip(floor.box[0] + size / 2, floor.box[1] - size / 2)
        box = np.array([middle - size / 2, middle + size / 2])
    artists = floor.background(axes, box) + floor.draw(axes, int(closest.frame), rows)
    return [*artists, axes.scatter(*columns(closest.middle), zorder=5, **style.CLOSEST)]
