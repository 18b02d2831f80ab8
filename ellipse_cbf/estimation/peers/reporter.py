"""Writes a filter's reports, and holds its robots to the promises in them."""

from collections import deque

import numpy as np

from ellipse_cbf.arrays import Array, indices, mirrored
from ellipse_cbf.estimation.peers.peers import Peers
from ellipse_cbf.estimation.peers.reports import (
    COMMAND,
    COMMITTED,
    EAGERNESS,
    PADDING,
    POSE,
    STATE_SIZE,
    WINDOW,
    Report,
    promised_speeds,
    promised_ticks,
    speed_up_step,
)
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.safety.drives import Box, Drives
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.history import Braking
from ellipse_cbf.safety.pairs import Scene

_SHARE = 0.4  # of the free gap to another node's robot, that speeding up may take


class Reporter:
    """The sending half of a filter in a split fleet; `Peers` is the receiving half."""

    def __init__(self, fleet: Fleet, rows: Array, drives: Drives, peers: Peers) -> None:
        self._rows, self._drives, self._peers = rows, drives, peers
        self._ticks = promised_ticks(fleet)
        self._promises, self._allowed = deque[Array](maxlen=self._ticks), drives.limits
        self._step = speed_up_step(drives, self._ticks)
        top = self._ticks * self._step
        seconds = drives.latency + drives.period * self._ticks + drives.stopping_seconds(top)
        # The gap from which a robot at rest need not hold back.
        self.free_gap = (np.hypot(top[0], top[1]) + drives.lever * top[2]) * seconds / _SHARE

    def restrain(self, box: Box) -> Box:
        """The part of a box of twists that keeps every promise still in force."""
        return Box(
            np.maximum(box.lower, -self._allowed[3:]), np.minimum(box.upper, self._allowed[:3])
        )

    def report(
        self,
        scene: Scene,
        gaps: Gaps,
        braking: Braking,
        commands: Array,
        doubt: Array,
        absent: Array,
    ) -> Report:
        """This tick's report. `doubt` is how far each robot may be off its pose, or inf.

        An `absent` robot gets no pose. The others know its home, and may know better.
        """
        sweeps, placed = braking.after(commands), np.isfinite(doubt) & ~absent
        remote, gap = indices(scene.bodies.remote[scene.pairs[1]]), self.free_gap.copy()
        np.minimum.at(gap, scene.pairs[0, remote], np.maximum(gaps.allowance[remote], 0))
        stop = mirrored(commands) * self._drives.stopping_seconds(commands)
        state = np.empty((STATE_SIZE, len(doubt)))
        yaw = np.where(placed, np.angle(sweeps.heading), np.nan)
        state[POSE] = sweeps.origin.real, sweeps.origin.imag, yaw
        state[COMMITTED], state[COMMAND] = np.maximum(sweeps.travel - stop, 0), commands
        state[WINDOW], state[PADDING] = braking.flight.window, doubt
        state[EAGERNESS] = gap / self.free_gap
        self._promises.append(promised_speeds(commands, state[EAGERNESS], self._step, self._ticks))
        self._allowed = np.min(self._promises, axis=0)
        peers = self._peers
        nearby, silent = tuple(peers.nearby.tolist()), tuple(peers.overdue().tolist())
        return Report(peers.sender, peers.digest, self._rows, state, nearby, silent)
