"""The node at 50 Hz over DDS, with /diagnostics being read."""

import time
from collections.abc import Iterator

import numpy as np

from benchmarks.common import table
from benchmarks.rig import running


def rows() -> Iterator[list[object]]:
    """Ever larger fleets, until one above 100 robots misses more than 1% of its ticks."""
    for count in (4, 20, 100, 125, 150, 175, 200, 250, 300):
        with running(count) as rig:
            rig.run(3)
            rig.delays.clear()
            before, cpu, start = rig.loop, rig.cpu_seconds(), time.monotonic()
            rig.run(30)
            share = (rig.cpu_seconds() - cpu) / (time.monotonic() - start)
            ticks, overruns = (rig.loop[key] - before[key] for key in ("ticks", "overruns"))
            on_time = 1 - overruns / max(ticks, 1)
            median, slowest = 1e3 * np.percentile(rig.delays or [np.nan], [50, 99])
            yield [
                count,
                f"{on_time:.1%}",
                f"{share:.0%}",
                f"{1e3 * rig.loop['tick_time']:.1f}",
                f"{median:.0f}, {slowest:.0f}",
            ]
        if count >= 100 and on_time < 0.99:
            return


def main() -> None:
    """Print the table."""
    header = "Robots | Ticks on time | Share of a core | Median tick ms"
    header += " | Nominal to safe ms: median, 99th"
    table("The node at 50 Hz", header, rows())
