"""The worst case: 200 robots packed together and pressing inward, and ten far from them."""

import time

import numpy as np

from benchmarks.common import PERIOD, SLIM, fleet_of, table
from ellipse_cbf import SafetyFilter, State
from ellipse_cbf.arrays import plane
from ellipse_cbf.ros.session import BUDGET
from ellipse_cbf.sim.plant import Plant
from ellipse_cbf.sim.referee import Referee


def run(budget: float | None, steering: bool) -> list[object]:
    """One and a half seconds of the jam."""
    packed = [[0.9 * (x - 4.5), 0.5 * (y - 9.5), 0] for x in range(10) for y in range(20)]
    starts = packed + [[30, 3 * k, 0] for k in range(10)]
    fleet = fleet_of([SLIM | {"start": start} for start in starts], steering=steering)
    safety, plant, referee = SafetyFilter(fleet), Plant(fleet), Referee(fleet)
    times, overruns, failures = [], 0, 0
    for _ in range(75):
        poses = plant.observed()
        inward = -plane(poses) / np.abs(plane(poses)) * np.exp(-1j * poses[:, 2])
        nominal = np.column_stack([inward.real, inward.imag, np.zeros(len(poses))])
        nominal[200:] = 1, 0, 0
        start = time.perf_counter()
        result = safety.step(poses, nominal, budget=budget)
        times.append(1e3 * (time.perf_counter() - start))
        overruns, failures = (
            overruns + result.overrun,
            failures + (State.SOLVER_FAILED in result.states),
        )
        plant.command(result.commands)
        plant.advance(PERIOD)
        referee.watch(plant.time, plant.poses, plant.people())
    return [
        "on" if steering else "off",
        "none" if budget is None else f"{1e3 * budget:g} ms",
        f"{np.median(times):.1f}",
        f"{max(times):.1f}",
        f"{overruns / len(times):.0%}",
        f"{failures / len(times):.0%}",
        f"{referee.summary().smallest_gap:.3f}",
        f"{plant.twists[200:, 0].min():.2f}",
    ]


def main() -> None:
    """Print the table."""
    header = "Steering | Budget | Median ms | Longest ms | Overruns | Solver failures"
    header += " | Smallest gap m | Far robots m/s"
    rows = (
        run(budget, steering) for steering in (True, False) for budget in (None, BUDGET * PERIOD)
    )
    table("A jam of 200 robots", header, rows)
