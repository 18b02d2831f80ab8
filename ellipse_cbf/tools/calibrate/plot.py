"""The picture of a calibration: the commands, what the poses did, and where the robot went."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ellipse_cbf.tools.calibrate.moves import YAW, X, Y
from ellipse_cbf.tools.calibrate.procedure import Calibration
from ellipse_cbf.tools.calibrate.trials import Trial

_SPAN = 0.1, 0.3  # s between the poses from which a speed is drawn: the least, and the most
_CALM = 20  # times their noise that the robot should move in that time
_NAMES = {X: "forward, m/s", Y: "sideways, m/s", YAW: "turning, rad/s"}


def write_plot(path: Path, found: Calibration, radius: float, room: float) -> None:
    """A row for each axis: a step, a ramp and a combined ramp. Beside them is the track."""
    steps = [trials[-1] for trials in found.steps.values()]
    axes = sorted({move.axis for move in found.steps})
    alone = found.ramps[: len(steps)]
    columns = {"Step": steps, "Ramp at the printed rate": alone}
    if found.combined:
        columns["All axes at once"] = found.combined
    size = 3.1 * (len(columns) + 1), 2.1 * len(axes) + 0.7
    figure = Figure(figsize=size, constrained_layout=True)
    grid = figure.add_gridspec(len(axes), len(columns) + 1)
    for column, (title, trials) in enumerate(columns.items()):
        for row, axis in enumerate(axes):
            panel = figure.add_subplot(grid[row, column])
            promise = float(found.keys["latency"]) if column else None
            _draw_run(panel, _first_along(trials, axis), axis, promise)
            if row == 0:
                panel.set_title(title)
            if column == 0:
                panel.set_ylabel(_NAMES[axis])
            if axis == axes[-1]:
                panel.set_xlabel("s")
    entries = panel.get_legend_handles_labels()
    figure.legend(*entries, loc="upper center", bbox_to_anchor=(0.5, 0), ncol=3, frameon=False)
    _draw_track(figure.add_subplot(grid[:, -1]), found, radius, room)
    figure.suptitle("    ".join(f"{key}: {value}".lower() for key, value in found.keys.items()))
    figure.savefig(path, dpi=80, bbox_inches="tight")


def _first_along(trials: Sequence[Trial], axis: int) -> Trial:
    return next(trial for trial in trials if axis in trial.fits)


def _draw_run(panel: Any, trial: Trial, axis: int, latency: float | None) -> None:
    record = trial.record
    times = record.seen_at
    travel = record.travel[:, axis]
    noise = travel[times < 0].std()
    span = np.clip(_CALM * noise / abs(record.run.twist[axis]), *_SPAN)
    apart = max(round(span / np.median(np.diff(times))), 1)
    speeds = (travel[apart:] - travel[:-apart]) / (times[apart:] - times[:-apart])
    sent_at = np.array([times[0], *record.sent_at, times[-1]])
    sent = np.array([0, *record.sent[:, axis], 0])
    panel.step(sent_at, sent, "k", where="post", lw=1, label="command")
    middles = (times[apart:] + times[:-apart]) / 2
    panel.plot(middles, speeds, ".", ms=4, label="from the poses")
    if latency is not None:
        later = sent_at[1:-1] + latency
        panel.plot(later, sent[1:-1], "C3--", lw=1, label="command, latency later")


def _draw_track(panel: Any, found: Calibration, radius: float, room: float) -> None:
    panel.add_patch(Circle((0, 0), radius, color="0.92"))
    panel.add_patch(Circle((0, 0), room, facecolor="white", edgecolor="0.5", ls=":"))
    panel.plot(found.track.real, found.track.imag, lw=0.6)
    limits = -1.03 * radius, 1.03 * radius
    panel.set(xlim=limits, ylim=limits, aspect="equal", title="Track of the base, m")
