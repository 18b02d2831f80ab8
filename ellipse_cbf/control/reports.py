"""What a filter of a split fleet tells the others, and the promises that it makes in doing so.

Others must allow for a robot having sped up since its last report. Two robots that stood close
would so block each other for ever. A report therefore promises to speed up only gently for the next
few ticks: the more gently, the less room there is.
"""

import hashlib
import math
import uuid
from collections import deque
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ellipse_cbf.arrays import Array, indices, mirrored
from ellipse_cbf.control.bodies import Scene
from ellipse_cbf.control.drives import Drives, braking_periods
from ellipse_cbf.control.envelopes import Sweeps
from ellipse_cbf.control.lines import Lines
from ellipse_cbf.control.tracking import Tracker
from ellipse_cbf.fleet.model import Fleet

# The rows of `Report.state`.
POSE = slice(0, 3)  # x, y, yaw; the yaw is NaN until the robot has been seen
COMMITTED = slice(3, 9)  # its travel without the stop, ordered as by `arrays.mirrored`
COMMAND = slice(9, 12)
WINDOW, ROOM = 12, 13  # its reaction time, and the room to give it for straying or a jump
EAGERNESS = 14  # the share of its acceleration that it may use to speed up during the promise
STATE_SIZE = 15
_MOST_GAIN = 4.0  # m/s and rad/s that a robot may gain during one promise
_SHARE = 0.4  # of the free gap to another node's robot, that speeding up may take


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


class Reporter:
    """Writes a filter's reports, and holds its robots to the promises in them."""

    def __init__(self, fleet: Fleet, rows: Array, drives: Drives) -> None:
        self.sender, self.digest = uuid.uuid4().hex, digest(fleet)
        self._rows, self._drives, self._ticks = rows, drives, promised_ticks(fleet)
        self._promises, self._allowed = deque[Array](maxlen=self._ticks), drives.limits
        self._step = speed_up_step(drives, self._ticks)
        top = self._ticks * self._step
        seconds = drives.latency + drives.period * (
            self._ticks + braking_periods(drives.ticks_to_rest(top))
        )
        # The free gap from which a robot at rest need not hold back.
        self.ample = (np.hypot(top[0], top[1]) + drives.lever * top[2]) * seconds / _SHARE

    def restrain(self, box: tuple[Array, Array]) -> tuple[Array, Array]:
        """The part of a box of twists that keeps every promise still in force."""
        return np.maximum(box[0], -self._allowed[3:]), np.minimum(box[1], self._allowed[:3])

    def breaks_promise(self, commands: Array) -> Array:
        """Which of the commands would."""
        return (mirrored(commands) - self._allowed).max(axis=0) > 0

    def report(
        self,
        scene: Scene,
        lines: Lines,
        sweeps: Sweeps,
        commands: Array,
        window: Array,
        tracker: Tracker,
    ) -> Report:
        """This tick's report."""
        drives, remote = self._drives, indices(scene.bodies.remote[scene.pairs[1]])
        gap = self.ample.copy()
        np.minimum.at(gap, scene.pairs[0, remote], np.maximum(lines.allowance[remote], 0))
        jump = np.abs(tracker.claimed_origin - tracker.origin) + drives.lever * tracker.jumped
        state = np.empty((STATE_SIZE, drives.count))
        yaw = np.where(tracker.seen, np.angle(sweeps.heading), np.nan)
        stop = mirrored(commands) * drives.period * braking_periods(drives.ticks_to_rest(commands))
        state[POSE] = sweeps.origin.real, sweeps.origin.imag, yaw
        state[COMMITTED], state[COMMAND] = np.maximum(sweeps.travel - stop, 0), commands
        state[WINDOW], state[ROOM], state[EAGERNESS] = (
            window,
            tracker.room + jump,
            gap / self.ample,
        )
        self._promises.append(promised_speeds(commands, state[EAGERNESS], self._step, self._ticks))
        self._allowed = np.minimum.reduce(np.array(self._promises))
        return Report(self.sender, self.digest, self._rows, state)


def speed_up_step(drives: Drives, ticks: int) -> Array:
    """(3, n) the gain in speed each tick at full eagerness; finite for any acceleration."""
    return np.minimum(drives.step, np.minimum(drives.upper, _MOST_GAIN) / ticks)
