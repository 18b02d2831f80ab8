"""The plot of gaps against time."""

from typing import Any

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.sim.plots import style
from ellipse_cbf.sim.plots.gaps import SIGHT, WALLS, Gaps
from ellipse_cbf.sim.plots.lines import field
from ellipse_cbf.sim.recording import Frame


def draw_curves(axes: Any, fleet: Fleet, frames: list[Frame], gaps: Gaps) -> list[Any]:
    """The true gaps of the closest pairs, h of the closest of all, and the events."""
    times = gaps.times
    pairs = gaps.pairs()
    named = pairs[: len(style.CURVES)]
    rest = np.ones(len(gaps.samples.gap), bool)
    artists = []
    pale = []
    for rank, (pair, look) in enumerate(zip(named, style.CURVES, strict=False)):
        which = gaps.of(*pair)
        rest &= ~which
        look = look | {"label": gaps.name(*pair), "linewidth": 1, "zorder": 3 - rank / 10}
        whole = gaps.curve(which)
        counted = gaps.curve(which & gaps.samples.counts)
        artists += axes.plot(times, counted, **look)
        if not np.array_equal(whole[1:], counted[1:], equal_nan=True):  # all stand at first
            pale += axes.plot(times, whole, **look | style.UNCOUNTED)
    artists += pale
    if rest.any():
        artists += axes.plot(times, gaps.curve(rest), **style.OTHER_PAIRS)
    of_robots = [(first, second) for first, second in named if second >= 0]
    if of_robots:
        pair = of_robots[0]
        h = _proved(frames, pair)
        if np.isfinite(h).any():
            look = {"label": f"h of {gaps.name(*pair)}", "linewidth": 2.4, "alpha": 0.4}
            artists += axes.plot(times, h, **style.H | look)
    margins = {f"margin, {fleet.margin:g} m": (fleet.margin, "-")}
    walls = fleet.usual_wall_margin
    if walls != fleet.margin and any(second == WALLS for _, second in pairs):
        margins[f"wall margin, {walls:g} m"] = walls, "--"
    for label, (metres, dashes) in margins.items():
        artists.append(axes.axhline(metres, label=label, linestyle=dashes, **style.MARGIN))
    if closest := gaps.closest():
        place = times[closest.frame], closest.gap
        artists.append(axes.scatter(*place, zorder=4, clip_on=False, **style.CLOSEST))
    if events := gaps.walk_ins():
        places = [event.time for event in events], [event.gap for event in events]
        artists.append(axes.scatter(*places, zorder=4, clip_on=False, **style.WALK_IN))
    deepest = gaps.samples.gap.min(initial=0)
    if deepest < -0.01:
        artists.append(axes.axhspan(deepest - 1, 0, color="#fbe9e7", zorder=0, label="overlap"))
    if not pairs:
        words = f"Nothing came within {SIGHT:g} m of a robot"
        axes.text(0.5, 0.5, words, ha="center", va="center", transform=axes.transAxes)
    axes.set(xlabel="time (s)", ylabel="gap (m)", ylim=(deepest - 0.1, SIGHT))
    axes.set_xlim(times[0], max(times[-1], times[0] + 0.1))
    return artists


def _proved(frames: list[Frame], pair: tuple[int, int]) -> Array:
    """(frames,) h of two robots; NaN while they have no line."""
    h = np.full(len(frames), np.nan)
    for k, frame in enumerate(frames):
        theirs = (np.sort(frame.lines[:, :2]) == sorted(pair)).all(axis=1)
        h[k] = np.fmin.reduce(field(frame.lines, "h")[theirs], initial=np.nan)
    return h
