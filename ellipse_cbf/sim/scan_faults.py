"""What a real lidar and its driver make of the true ranges."""

import math

import numpy as np

from ellipse_cbf.arrays import Array, in_sectors
from ellipse_cbf.fleet.model import Mount, ScanFaults

RANGE_MIN = 0.02  # m, as each scan states
_CLUSTER = 2, 4  # the fewest and the most beams that sunlight shortens together
_SHORTENED = 0.1, 0.9  # share of its range that such a beam keeps


def as_published(
    ranges: Array,
    angles: Array,
    time: float,
    mount: Mount,
    faults: ScanFaults,
    random: np.random.Generator,
) -> Array:
    """The ranges of a scan at `time`, from the true ones at `angles` in the lidar's frame."""
    ranges = _in_sunlight(ranges, faults, random)
    silent = ranges > faults.range_max
    sees_from = max(faults.sees_from, mount.range_min)
    if sees_from:
        silent |= ranges < sees_from
    if time >= faults.stops_at:
        silent[:] = True
    ranges[ranges < RANGE_MIN] = -np.inf
    ranges[silent] = _value(faults.no_return, faults)
    blanked = mount.blind + (faults.blanked if time >= faults.blanked_from else ())
    ranges[in_sectors(angles, blanked)] = _value(faults.blanked_as, faults)
    return ranges


def _in_sunlight(ranges: Array, faults: ScanFaults, random: np.random.Generator) -> Array:
    """A copy in which some clusters of beams end early."""
    ranges = ranges.copy()
    for _ in range(int(faults.sunlight)):
        first = random.integers(len(ranges))
        cluster = slice(first, first + random.integers(*_CLUSTER, endpoint=True))
        ranges[cluster] = min(ranges[cluster].min(), faults.range_max) * random.uniform(*_SHORTENED)
    return ranges


def _value(name: str, faults: ScanFaults) -> float:
    return {"inf": math.inf, "nan": math.nan, "zero": 0.0, "beyond": faults.range_max + 1}[name]
