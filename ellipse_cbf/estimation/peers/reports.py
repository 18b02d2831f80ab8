"""What a filter of a split fleet tells the others, and the promise that it makes in doing so.

Others must allow for a robot having sped up since its last report. Two robots that stood close
would so block each other for ever. A report therefore promises to speed up only gently for the next
few ticks: the more gently, the less room there is.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ellipse_cbf.arrays import Array, mirrored
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.safety.drives import Drives

# The rows of `Report.state`.
POSE = slice(0, 3)  # x, y, yaw; the yaw is NaN until the robot has a pose or a home
COMMITTED = slice(3, 9)  # its travel without the stop, ordered as by `arrays.mirrored`
COMMAND = slice(9, 12)
WINDOW, PADDING = 12, 13  # its reaction time, and the room to give it for straying or a jump
EAGERNESS = 14  # the share of its acceleration that it may use to speed up during the promise
STATE_SIZE = 15
_MOST_GAIN = 4.0  # m/s and rad/s that a robot may gain during one promise


@dataclass(frozen=True)
class Report:
    """What a filter tells the others that share its fleet. Pass it to their `receive`."""

    sender: str  # differs for every filter
    fleet: str  # a digest of the fleet file
    robots: Array  # (k,) rows of the sender's robots
    state: Array  # (STATE_SIZE, k)
    # For the sender's own transport; `receive` ignores them.
    nearby: tuple[int, ...] = ()  # rows of other filters' robots whose reports it needs every tick
    silent: tuple[int, ...] = ()  # those of them whose reports are overdue, so that a pose helps


def digest(fleet: Fleet) -> str:
    """The same for fleets that mean the same, wherever their files lie."""
    summary = hashlib.sha256(repr(replace(fleet, path=Path(), map="")).encode())
    if fleet.grid:
        place = np.round([fleet.grid.origin, fleet.grid.cell, fleet.grid.blocked.shape[0]], 9)
        summary.update(place.tobytes() + np.packbits(fleet.grid.blocked).tobytes())
    return summary.hexdigest()[:16]


def promised_ticks(fleet: Fleet) -> int:
    """For how many ticks a promise holds: until the next report is sure to be in, and two more."""
    return math.ceil(fleet.peer_latency * fleet.rate - 1e-9) + 4


def promised_speeds(commands: Array, eagerness: Array, step: Array, ticks: int) -> Array:
    """The (6, k) speeds that a report promises not to exceed."""
    return mirrored(commands) + eagerness * ticks * np.concatenate([step, step])


def speed_up_step(drives: Drives, ticks: int) -> Array:
    """(3, n) the gain in speed each tick at full eagerness; finite for any acceleration."""
    return np.minimum(drives.step, np.minimum(drives.upper, _MOST_GAIN) / ticks)
