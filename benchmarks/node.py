"""The node at 50 Hz over DDS, with /diagnostics being read."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import table
from benchmarks.rig import Rig, running

HEADER = "Ticks on time | Share of a core | Median tick ms"
HEADER += " | Nominal to safe ms: median, 99th | Withheld by the host"


def stolen_seconds() -> float:
    """For how long a virtual machine's host has kept its cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def measured(rig: Rig) -> list[str]:
    """The columns of `HEADER`, over 30 s."""
    rig.run(4)
    rig.delays.clear()
    before, cpu, start, stolen = rig.loop, rig.cpu_seconds(), time.monotonic(), stolen_seconds()
    rig.run(30)
    share = (rig.cpu_seconds() - cpu) / (time.monotonic() - start)
    ticks, overruns = (rig.loop[key] - before[key] for key in ("ticks", "overruns"))
    median, slowest = 1e3 * np.percentile(rig.delays or [np.nan], [50, 99])
    return [
        f"{1 - overruns / max(ticks, 1):.1%}",
        f"{share:.0%}",
        f"{1e3 * rig.loop['tick_time']:.1f}",
        f"{median:.0f}, {slowest:.0f}" if rig.delays else "",
        f"{(stolen_seconds() - stolen) / 30:.0%}",
    ]


def rows() -> Iterator[list[object]]:
    """Ever larger fleets, until two in a row from 100 up miss more than 1% of their ticks."""
    with running(4) as rig:
        rig.resting = True
        yield ["4 at rest", *measured(rig)]
    with running(4, rate=100) as rig:
        yield ["4 at 100 Hz", *measured(rig)]
    misses = 0
    for count in (4, 20, 50, 75, 100, 125, 150, 175, 200, 250, 300):
        with running(count) as rig:
            columns = measured(rig)
        yield [count, *columns]
        misses = misses + 1 if count >= 100 and float(columns[0].rstrip("%")) < 99 else 0
        if misses == 2:
            return


def main() -> None:
    """Print the table."""
    table("The node at 50 Hz", f"Robots | {HEADER}", rows())
