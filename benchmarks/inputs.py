"""The node with poses from TF, and with maps that keep coming."""

from collections.abc import Iterator

from benchmarks.common import table
from benchmarks.node import HEADER, measured
from benchmarks.rig import running
from benchmarks.senders import KEYS


def rows() -> Iterator[list[object]]:
    """Each kind of input, after the plain one that it is compared with."""
    for way in KEYS:
        with running(100, way) as rig:
            yield [100, way, *measured(rig)]
    for side in (0, 30, 100):
        with running(20, map_side=side) as rig:
            yield [20, f"A new {side} m map every 2 s" if side else "Odometry", *measured(rig)]


def main() -> None:
    """Print the table."""
    table("The node's inputs", f"Robots | Input | {HEADER}", rows())
