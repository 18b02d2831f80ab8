"""Loading a large map, and that a tick costs no more in it than in a small one."""

import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.common import BusyFloor, table
from ellipse_cbf import SafetyFilter


def prepare(side: int, folder: Path) -> tuple[BusyFloor, SafetyFilter, float]:
    """Twenty robots among ragged pillars 2 m apart, in a map of `side` metres at 5 cm."""
    tile = np.full((40, 40), 254, np.uint8)
    tile[17:23, 17:23] = np.random.default_rng(0).choice([0, 0, 0, 254], (6, 6))
    Image.fromarray(np.tile(tile, (side // 2, side // 2))).save(folder / f"{side}.pgm")
    keys = (
        "resolution: 0.05, origin: [-4, -4, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.2"
    )
    (folder / f"{side}.yaml").write_text(f"{{image: {side}.pgm, {keys}}}")
    start = time.perf_counter()
    floor = BusyFloor(20, map=str(folder / f"{side}.yaml"))
    return floor, SafetyFilter(floor.fleet), time.perf_counter() - start


def main() -> None:
    """Print the table."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {side: prepare(side, Path(folder)) for side in (20, 100)}
    times: dict[int, list[float]] = {side: [] for side in runs}
    for _ in range(400):
        for side, (floor, safety, _) in runs.items():
            given, start = floor.ask(), time.perf_counter()
            commands = safety.step(*given).commands
            times[side].append(1e3 * (time.perf_counter() - start))
            floor.move(commands)
    rows = [
        (f"{side} m x {side} m", f"{run[2]:.2f}", f"{np.median(times[side]):.2f}")
        for side, run in runs.items()
    ]
    table("Twenty robots in a map", "Map at 5 cm | Load s | Median step ms", rows)
