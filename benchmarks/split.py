"""What splitting a fleet costs in time on the floor, in clearance and in computing."""

import time

import numpy as np

from benchmarks.common import PERIOD, SLIM, BusyFloor, fleet_of, table, toward
from ellipse_cbf import Fleet, SafetyFilter
from ellipse_cbf.arrays import Array, plane
from ellipse_cbf.sim.plant import Plant
from ellipse_cbf.sim.referee import Referee


class Nodes:
    """Filters that hear each other one tick late, and only where they say that they need to."""

    def __init__(self, fleet: Fleet, groups: "list[range] | None") -> None:
        names = [[fleet.names[k] for k in group] for group in groups] if groups else [None]
        self._filters, self._reports = [SafetyFilter(fleet, controls) for controls in names], []
        self._tick, self.times = 0, list[float]()  # of the first filter

    def step(self, poses: Array, nominal: Array) -> Array:
        """The commands of all."""
        results, self._tick = [], self._tick + 1
        for k, safety in enumerate(self._filters):
            needed = set(self._reports[k].nearby) if self._reports else set()
            heard = [
                r
                for r in self._reports
                if self._tick % 20 == 2 or not needed.isdisjoint(r.robots.tolist())
            ]
            start = time.perf_counter()
            for report in heard:
                safety.receive(report)
            results.append(safety.step(poses, nominal))
            self.times += [1e3 * (time.perf_counter() - start)] * (k == 0)
        self._reports = [result.report for result in results if result.report]
        return sum(result.commands for result in results)


def singles(count: int) -> list[range]:
    """One node for each robot."""
    return [range(k, k + 1) for k in range(count)]


def swap(
    count: int, drive: str, split: bool, steering: bool = True, seed: int = 0
) -> tuple[float, float]:
    """The seconds of a swap across a circle, and its smallest gap. Seed 0 is exactly symmetric."""
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    starts = np.column_stack([3 * np.cos(angles), 3 * np.sin(angles), angles - np.pi])
    starts += np.random.default_rng(seed).uniform(-0.05, 0.05, starts.shape) * (seed > 0)
    fleet = fleet_of(
        [SLIM | {"drive": drive, "start": start} for start in starts], steering=steering
    )
    nodes, plant, referee = (
        Nodes(fleet, singles(count) if split else None),
        Plant(fleet),
        Referee(fleet),
    )
    while np.abs(plane(plant.poses + starts)).max() > 0.15 and plant.time < (60 if steering else 8):
        poses = plant.observed()
        plant.command(
            nodes.step(poses, toward(-plane(starts), poses, np.full(count, drive == "omni")))
        )
        plant.advance(PERIOD)
        referee.watch(plant.time, plant.poses, plant.people())
    return plant.time, referee.summary().smallest_gap or np.inf


def floor_run(count: int, groups: "list[range] | None", ticks: int) -> tuple[float, float]:
    """Progress in m/s on the busy floor, and the first node's median step in ms."""
    floor = BusyFloor(count)
    nodes = Nodes(floor.fleet, groups)
    for _ in range(ticks):
        floor.move(nodes.step(*floor.ask()))
    return floor.progress / floor.plant.time, float(np.median(nodes.times))


def main() -> None:
    """Print the tables."""

    def swap_row(count: int, drive: str) -> list[str]:
        central, split = (swap(count, drive, each)[0] for each in (False, True))
        return [
            f"Swap of {count}, {drive}",
            f"{central:.1f} s",
            f"{split:.1f} s ({split / central:.2f}x)",
        ]

    def jittered_row(drive: str) -> list[str]:
        central, split = (
            np.array([swap(8, drive, each, seed=seed)[0] for seed in range(1, 11)])
            for each in (False, True)
        )
        ratio, worst = split.mean() / central.mean(), (split / central).max()
        return [
            f"Swap of 8, {drive}, mean of ten jittered starts",
            f"{central.mean():.1f} s",
            f"{split.mean():.1f} s ({ratio:.2f}x; worst {worst:.2f}x)",
        ]

    rows = [swap_row(count, drive) for drive in ("omni", "diff") for count in (2, 4, 8)]
    rows += map(jittered_row, ("omni", "diff"))
    rows.append(
        [
            "Gap at rest, nose to nose",
            *[f"{swap(2, 'diff', each, False)[1]:.3f} m" for each in (False, True)],
        ]
    )
    rows.append(
        [
            "Busy floor of 20",
            *[f"{floor_run(20, each, 1000)[0]:.2f} m/s" for each in (None, singles(20))],
        ]
    )
    table("Splitting a fleet", "Scene | One node | One node a robot", rows)
    costs = (
        [
            count,
            *[
                f"{floor_run(count, [range(own), range(own, count)], 200)[1]:.2f}"
                for own in (1, 50)
            ],
        ]
        for count in (100, 300, 1000)
    )
    table(
        "Median step of one node, ms", "Robots in the fleet | Commanding 1 | Commanding 50", costs
    )
