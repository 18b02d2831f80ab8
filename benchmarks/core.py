"""Time and memory of `SafetyFilter.step` on the busy floor, beside its rivals on the same poses."""

import tracemalloc

import numpy as np
from matplotlib.figure import Figure

from benchmarks import rivals
from benchmarks.common import OUT, BusyFloor, table
from ellipse_cbf import SafetyFilter

COUNTS = (4, 20, 50, 100, 300, 1000)
_WARM_UP, _TICKS, _BLOCK = 100, 1000, 50
_NAMES = ("ellipse_cbf", "Robotarium", "ORCA (C++)", "the paper's dense QP")


def measure(count: int) -> tuple[list[float], float, float]:
    """The median milliseconds of each of `_NAMES`, our 99th percentile, and our peak megabytes."""
    floor = BusyFloor(count)
    safety, orca = SafetyFilter(floor.fleet), rivals.Orca(floor.plant.poses, 0.425)
    times: list[list[float]] = [[], [], [], []]
    inputs = []
    for _ in range(_WARM_UP + _TICKS):
        poses, nominal = floor.ask()
        commands = safety.step(poses, nominal).commands
        inputs.append((poses, nominal, commands))
        floor.move(commands)
    # The recorded run is replayed to each in turn, a block of ticks at a time: a noisy machine
    # slows all alike, and none finds its caches emptied by another at every call.
    safety = SafetyFilter(floor.fleet)
    for poses, nominal, _ in inputs[:_WARM_UP]:
        safety.step(poses, nominal)
    for start in range(_WARM_UP, len(inputs), _BLOCK):
        block = inputs[start : start + _BLOCK]
        times[0] += [rivals.timed(safety.step, *tick[:2]) for tick in block]
        times[2] += [orca.time_on(*tick) for tick in block]
        if count <= 100:
            times[1] += [
                rivals.robotarium(*tick[:2]) for tick in block[:: 1 if count <= 20 else 10]
            ]
        if count <= 50 or (count <= 100 and start == _WARM_UP):
            times[3].append(rivals.dense_qp(floor.fleet, *block[0][:2]))
    tracemalloc.start()
    safety = SafetyFilter(floor.fleet)
    for poses, nominal, _ in inputs[:200]:
        safety.step(poses, nominal)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    medians = [1e3 * float(np.median(each)) if each else np.nan for each in times]
    return medians, 1e3 * float(np.percentile(times[0], 99)), peak


def main() -> None:
    """Print the table and write the plot."""
    results = {}

    def row(count: int) -> list[object]:
        results[count] = (ours, robotarium, orca, dense), slowest, peak = measure(count)
        return [
            count,
            f"{ours:.2f}",
            f"{slowest / ours:.1f}x",
            f"{peak:.2f}",
            f"{robotarium:.1f} ({robotarium / ours:.1f}x ours)" if robotarium > 0 else "",
            f"{orca:.3f} (ours is {ours / orca:.1f}x)",
            f"{dense:.1f}" if dense > 0 else "",
        ]

    header = (
        "Robots | Median ms | 99th percentile | Peak MB | Robotarium ms | ORCA ms | Dense QP ms"
    )
    table("One step on the busy floor", header, map(row, COUNTS))
    small, large = results[100], results[1000]
    slower, larger = large[0][0] / small[0][0], large[2] / small[2]
    print(f"\nFrom 100 to 1,000 robots: time {slower:.1f}x, memory {larger:.1f}x")
    figure = Figure(figsize=(6.4, 4.2), constrained_layout=True)
    axes = figure.add_subplot(xlabel="robots", ylabel="median time of a step (ms)")
    for k, name in enumerate(_NAMES):
        axes.loglog(COUNTS, [results[count][0][k] for count in COUNTS], "o-", label=name)
    axes.axhline(20, color="0.5", linestyle=":", label="one period at 50 Hz")
    axes.legend()
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "scaling.png", dpi=100)
    print(f"Wrote {OUT / 'scaling.png'}")
