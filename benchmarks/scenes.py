"""The scenes that matter most, in closed loop: small and large fleets, on a floor and on a map."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import BusyFloor, table
from benchmarks.depot import Depot
from ellipse_cbf import SafetyFilter

_ROUNDS, _WARM_UP = 30, 2  # of blocks
_BLOCKS = {4: 100, 1000: 20}  # ticks in one, by the size of the fleet; else 50


def block(scene: BusyFloor | Depot, safety: SafetyFilter) -> Iterator[float]:
    """Run some ticks, and give the ms that the filter took for each, new plans included."""
    for _ in range(_BLOCKS.get(len(scene.robots), 50)):
        given, start = scene.ask(), time.thread_time()
        for row, plan in scene.planners.news.items() if isinstance(scene, Depot) else ():
            safety.set_plan(f"r{row}", plan)
        commands = safety.step(*given).commands
        yield 1e3 * (time.thread_time() - start)
        scene.move(commands)


def main(map_file: Path | None = None) -> None:
    """Print the table. The scenes take turns, so that a noisy machine slows all of them."""
    where = map_file.name if map_file else "the depot"
    scenes: dict[str, BusyFloor | Depot] = {
        f"{count:,} on the busy floor": BusyFloor(count) for count in (4, 20, 100, 1000)
    }
    scenes |= {f"{count} with plans in {where}": Depot(count, map_file) for count in (4, 40)}
    filters = {name: SafetyFilter(scene.fleet) for name, scene in scenes.items()}
    blocks = [
        {name: list(block(scene, filters[name])) for name, scene in scenes.items()}
        for _ in range(_ROUNDS)
    ]
    times = {name: np.concatenate([each[name] for each in blocks[_WARM_UP:]]) for name in scenes}
    unit = np.median(times["20 on the busy floor"])
    rows = (
        [
            name,
            *(f"{value:.2f}" for value in (np.median(ms), ms.mean(), np.percentile(ms, 99))),
            f"{np.median(ms) / unit:.2f}x",
        ]
        for name, ms in times.items()
    )
    table("One step", "Robots | Median ms | Mean ms | 99th ms | Median / that of 20", rows)
