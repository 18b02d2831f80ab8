"""Time and memory of `SafetyFilter.step` on the busy floor, beside its rivals on the same poses."""

import tracemalloc

import numpy as np
from matplotlib.figure import Figure

from benchmarks import rivals
from benchmarks.common import OUT, BusyFloor, table
from ellipse_cbf import Fleet, SafetyFilter
from ellipse_cbf.arrays import Array

COUNTS = (4, 20, 50, 100, 300, 1000)
_WARM_UP, _TICKS, _BLOCK, _PASSES = 100, 1000, 50, 5
_NAMES = ("ellipse_cbf", "Robotarium", "ORCA (C++)", "the paper's dense QP")
Run = list[tuple[Array, Array, Array]]  # the poses, nominal twists and commands of each tick


def record(floor: BusyFloor) -> Run:
    """The floor under the filter."""
    safety, run = SafetyFilter(floor.fleet), []
    for _ in range(_WARM_UP + _TICKS):
        poses, nominal = floor.ask()
        run.append((poses, nominal, safety.step(poses, nominal).commands))
        floor.move(run[-1][2])
    return run


def replay(fleet: Fleet, run: Run) -> list[float]:
    """The median seconds of the filter, Robotarium and ORCA, and the filter's 99th percentile.

    They take turns a block of ticks at a time, so that a noisy machine slows all of them, and none
    finds its caches emptied by another at every call.
    """
    count, safety, orca = len(fleet.robots), SafetyFilter(fleet), rivals.Orca(run[0][0], 0.425)
    for poses, nominal, _ in run[:_WARM_UP]:
        safety.step(poses, nominal)
    ours, robotarium, orcas = [], [], []
    for start in range(_WARM_UP, len(run), _BLOCK):
        block = run[start : start + _BLOCK]
        ours += [rivals.timed(safety.step, *tick[:2]) for tick in block]
        orcas += [orca.time_on(*tick) for tick in block]
        if count <= 100:
            sample = block if count <= 20 else block[:: count // 4]
            robotarium += [rivals.robotarium(*tick[:2]) for tick in sample]
    return [*map(np.median, (ours, robotarium or np.nan, orcas)), np.percentile(ours, 99)]


def peak_megabytes(fleet: Fleet, run: Run) -> float:
    """The most that a filter has allocated at once."""
    tracemalloc.start()
    safety = SafetyFilter(fleet)
    for poses, nominal, _ in run[:200]:
        safety.step(poses, nominal)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def main() -> None:
    """Print the table and write the plot."""
    times, peaks = {}, {}

    def row(count: int) -> list[object]:
        floor = BusyFloor(count)
        run = record(floor)
        passes = 1e3 * np.array([replay(floor.fleet, run) for _ in range(_PASSES)])
        ours, robotarium, orca, _ = passes.min(axis=0)
        sample = run[_WARM_UP :: 100 if count <= 50 else _TICKS] if count <= 100 else []
        solves = [rivals.dense_qp(floor.fleet, *tick[:2]) for tick in sample]
        dense = 1e3 * np.median(solves or np.nan)
        times[count], peaks[count] = (
            (ours, robotarium, orca, dense),
            peak_megabytes(floor.fleet, run),
        )
        ahead, behind = passes[:, 1] / passes[:, 0], passes[:, 0] / passes[:, 2]
        return [
            count,
            f"{ours:.2f}",
            f"{np.median(passes[:, 3] / passes[:, 0]):.1f}x",
            f"{peaks[count]:.2f}",
            f"{robotarium:.1f}" if robotarium > 0 else "",
            f"{robotarium / ours:.1f}x ({ahead.min():.1f}x)" if robotarium > 0 else "",
            f"{orca:.3f}",
            f"{ours / orca:.1f}x ({behind.max():.1f}x)",
            f"{dense:.2f}" if dense > 0 else "",
        ]

    header = "Robots | Median ms | 99th / median | Peak MB | Robotarium ms | Robotarium / ours"
    header += " | ORCA ms | Ours / ORCA | Dense QP ms"
    title = "One step on the busy floor: the quickest of five passes, and (the least favourable)"
    table(title, header, map(row, COUNTS))
    slower, larger = times[1000][0] / times[100][0], peaks[1000] / peaks[100]
    print(f"\nFrom 100 to 1,000 robots: time {slower:.1f}x, memory {larger:.1f}x")
    figure = Figure(figsize=(6.4, 4.2), constrained_layout=True)
    axes = figure.add_subplot(xlabel="robots", ylabel="median time of a step (ms)")
    for k, name in enumerate(_NAMES):
        axes.loglog(COUNTS, [times[count][k] for count in COUNTS], "o-", label=name)
    axes.axhline(20, color="0.5", linestyle=":", label="one period at 50 Hz")
    axes.legend()
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "scaling.png", dpi=100)
    print(f"Wrote {OUT / 'scaling.png'}")
