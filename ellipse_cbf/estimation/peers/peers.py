"""Robots that other nodes command: what those nodes report, and where their robots can be since.

Six-row arrays are ordered as by `arrays.mirrored`. docs/explanation/proof.md has the proof.
"""

import uuid

import numpy as np

from ellipse_cbf.arrays import LINEAR, Array, indices, mirrored, plane
from ellipse_cbf.errors import InputError
from ellipse_cbf.estimation.peers.reports import (
    COMMAND,
    COMMITTED,
    EAGERNESS,
    PADDING,
    POSE,
    STATE_SIZE,
    WINDOW,
    Report,
    digest,
    promised_speeds,
    promised_ticks,
    speed_up_step,
)
from ellipse_cbf.fleet.model import Fleet, homes
from ellipse_cbf.safety.bodies import Bodies
from ellipse_cbf.safety.drives import FASTEST, Drives, braking_periods
from ellipse_cbf.safety.envelopes import Sweeps

SILENT = 0.25  # s beyond `peer_latency` after which a robot's node counts as silent
_FORGIVE = 2.0  # s after its last report that a conflicting node counts as gone


class Peers:
    """The last report on every robot of another node. None is ever forgotten."""

    def __init__(self, fleet: Fleet, own: Array) -> None:
        self._fleet, self.sender, self.digest = fleet, uuid.uuid4().hex, digest(fleet)
        self._drives = Drives(fleet.robots, 1 / fleet.rate)
        self._remote = np.array([robot.controlled for robot in fleet.robots])
        if len(free := indices(self._remote & (self._drives.speed >= FASTEST))):
            name = fleet.names[free[0]]
            raise InputError(f"a split fleet needs max_speed for every robot, and {name} has none")
        if fleet.method != "robust":
            raise InputError("a split fleet needs method: robust")
        self._remote[own] = False
        self._ticks = promised_ticks(fleet)
        self._step = speed_up_step(self._drives, self._ticks)
        self._state = np.zeros((STATE_SIZE, len(fleet.robots)))
        home = homes(fleet.robots)
        self._state[POSE], self._homed = np.nan_to_num(home), np.isfinite(home[0])
        self._left = np.zeros(len(fleet.robots), bool)  # its node has seen it, so it has left home
        self._sent = np.full(len(fleet.robots), -np.inf)  # on the clock `_now`
        self._now, self._inbox = 0.0, list[tuple[Report, float]]()
        self._conflict, self._conflict_time = "", -np.inf
        self._usual_age = fleet.peer_latency + self._drives.period
        self.nearby = np.zeros(0, int)  # rows whose reports matter now, or soon will

    @property
    def conflict(self) -> str:
        """Why the nodes do not agree, or an empty string."""
        return self._conflict if self._now - self._conflict_time < _FORGIVE else ""

    def unheard(self) -> Array:
        """The rows that no node has reported a pose for, and that have no home."""
        return indices(self._remote & np.isinf(self._sent) & ~self._homed)

    def absent(self) -> Array:
        """The `nearby` rows that count as standing at their homes."""
        return self.nearby[np.isinf(self._sent[self.nearby])]

    def overdue(self) -> Array:
        """The `nearby` rows whose reports are overdue."""
        return self.nearby[self._silent(self.nearby)]

    def inherit(self, before: "Peers") -> None:
        """A robot that was reported under the last fleet file is not at its home."""
        self._left |= np.isin(self._fleet.names, np.array(before._fleet.names)[before._left])
        self._homed &= ~self._left

    def receive(self, report: Report, waited: float) -> None:
        """Queue a report that will have waited this long by the next tick."""
        if report.sender != self.sender:
            self._inbox.append((report, waited))

    def bodies(
        self, poses: Array, ages: Array, elapsed: float, own: Array, lookout: float
    ) -> Bodies:
        """Those that can be within `lookout` metres of the box round the `own` robots' bases."""
        self._now += elapsed
        for report, waited in self._inbox:
            self._file(report, waited)
        self._inbox.clear()
        drives, state = self._drives, self._state
        heard = np.isfinite(self._sent)
        age = np.where(heard, np.maximum(self._now - self._sent, self._usual_age), 0)
        apart_x = np.maximum(own.real.min() - state[0], state[0] - own.real.max())
        apart_y = np.maximum(own.imag.min() - state[1], state[1] - own.imag.max())
        # Two more seconds cover stopping, and the time to start listening to a node.
        spread = drives.reach + state[COMMITTED][LINEAR].sum(axis=0) + state[PADDING]
        spread += drives.speed * (age + drives.speed / drives.step[0] * drives.period + 2)
        turning = drives.upper[2] / drives.step[2] * drives.period
        near = np.maximum(apart_x, apart_y) < lookout + spread + drives.speed * turning
        self.nearby = rows = indices(near & self._remote & (heard | self._homed))
        state = state[:, rows]
        sweeps = self._grown(rows, state, age[rows])
        sweeps = sweeps.where(heard[rows], Sweeps.still(sweeps.origin, sweeps.heading))
        velocity = plane(state[COMMAND].T) * sweeps.heading
        if (silent := self._silent(rows)).any():
            sweeps = self._seen_instead(rows, sweeps, poses[rows], ages[rows])
        return Bodies.of(
            rows,
            drives.shapes.take(rows),
            sweeps,
            velocity=velocity * ~silent,
            padding=state[PADDING],
            remote=True,
        )

    def _silent(self, rows: Array) -> Array:
        return self._now - self._sent[rows] > self._usual_age + SILENT

    def _file(self, report: Report, waited: float) -> None:
        conflict = ""
        if report.fleet != self.digest:
            conflict = "another node has a different fleet file"
        elif not self._remote[report.robots].all():
            twice = report.robots[~self._remote[report.robots]]
            conflict = (
                f"another node also controls {', '.join(self._fleet.names[k] for k in twice)}"
            )
        if conflict:
            self._conflict, self._conflict_time = conflict, self._now
            return
        absent = np.isnan(report.state[POSE][2]) & np.isfinite(report.state[PADDING])
        left = report.robots[~absent]
        self._left[left], self._homed[left] = True, False
        sent = self._now - waited - self._fleet.peer_latency
        newer = np.isfinite(report.state).all(axis=0) & (sent >= self._sent[report.robots])
        self._state[:, report.robots[newer]] = report.state[:, newer]
        self._sent[report.robots[newer]] = sent

    def _stopping(self, rows: Array, top: Array) -> Array:
        """Seconds' worth of (6, k) speeds `top` that the longest stop from them covers."""
        ticks = self._drives.ticks_to_rest(np.maximum(top[:3], top[3:]), rows)
        return self._drives.period * braking_periods(ticks)

    def _grown(self, rows: Array, state: Array, age: Array) -> Sweeps:
        """All that reported robots can sweep, had every tick since sped them up all it may."""
        drives, committed, command, window = (
            self._drives,
            state[COMMITTED],
            state[COMMAND],
            state[WINDOW],
        )
        ticks = age / drives.period + 1
        change = ticks * drives.step[:, rows]
        top = np.clip(
            np.concatenate([command + change, change - command]), 0, drives.limits[:, rows]
        )
        promised = promised_speeds(command, state[EAGERNESS], self._step[:, rows], self._ticks)
        promised += np.tile(np.maximum(ticks - self._ticks, 0) * drives.step[:, rows], (2, 1))
        top = np.maximum(np.minimum(top, promised), mirrored(command))
        onward = ticks * drives.period + self._stopping(rows, top)
        travel = committed + (top - mirrored(command)) * window + top * onward
        speed = np.minimum(np.hypot(*np.maximum(top[:2], top[3:5])), drives.speed[rows])
        length = committed[LINEAR].sum(axis=0) + speed * (window + onward)
        return Sweeps(
            plane(state.T), np.exp(1j * state[2]), travel, np.zeros(len(rows), complex), length
        )

    def _seen_instead(self, rows: Array, reported: Sweeps, poses: Array, ages: Array) -> Sweeps:
        """Where a pose of its own bounds a robot more tightly than its last report, use that."""
        drives, limits = self._drives, self._drives.limits[:, rows]
        valid = (np.abs(poses) < 1e9).all(axis=1) & (ages <= self._fleet.pose_timeout)
        poses, ages = np.where(valid[:, None], poses, 0), np.where(valid, ages, 0)
        seconds = ages + drives.latency[rows] + 2 * drives.period + self._stopping(rows, limits)
        seen = Sweeps.unchecked(plane(poses), np.exp(1j * poses[:, 2]), limits, seconds)
        tighter = (seen.length < reported.furthest()) | np.isinf(self._sent[rows])
        return seen.where(valid & tighter, reported)
