"""The first stage: from poses to the bodies of this tick, and who must brake for lack of one."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.control.bodies import GHOST, MOVER, PIECE, Bodies
from ellipse_cbf.control.drives import Drives
from ellipse_cbf.control.envelopes import History, InFlight, Sweeps
from ellipse_cbf.control.outlook import RANGE
from ellipse_cbf.control.peers import Peers
from ellipse_cbf.control.result import Flags, State
from ellipse_cbf.control.tracked import Vehicles, ghosts, people
from ellipse_cbf.control.tracking import Tracker
from ellipse_cbf.fleet.model import Fleet, Movers, column
from ellipse_cbf.fleet.room import Room

_AGE_FADE = 0.05  # s by which the pose age allowed for shrinks each second


@dataclass(frozen=True)
class Observation:
    """What the caller knows at one tick."""

    poses: Array  # (n, 3)
    ages: Array  # (n,) s
    movers: Array  # (m, 2)
    movers_age: float
    elapsed: float  # s since the last tick


@dataclass(frozen=True)
class Picture:
    """The first stage's output."""

    bodies: Bodies
    sweeps: Sweeps  # of the own robots, if they brake now
    flight: InFlight
    brake: Array  # (3, own)
    stopping: Array  # (own,) s of braking from the previous commands
    warning: float  # s: the longest that an own robot may need to stop
    missed: bool  # whether a tick was missed since the last
    faults: Flags  # own robots that must brake, by rising rank
    details: dict[State, str]


class Perception:
    """Keeps where everything was last known to be."""

    def __init__(self, fleet: Fleet, rows: Array, drives: Drives, room: Room, split: bool) -> None:
        self._fleet, self._rows, self._drives, self._room = fleet, rows, drives, room
        self._names, self._robust = fleet.names, fleet.method == "robust"
        self._movers = fleet.movers or Movers()
        tolerance = column(fleet.robots, "pose_tolerance")[rows]
        self.tracker = Tracker(drives, tolerance, fleet.pose_timeout, self._robust)
        self.history = History(drives, fleet.pose_timeout)
        driven = indices(~column(fleet.robots, "controlled"))
        self._vehicles = Vehicles(fleet, driven) if len(driven) else None
        self.peers = Peers(fleet, rows, drives) if split else None
        self._sweeps = Sweeps.still(self.tracker.origin, self.tracker.heading)
        self._outside, self._age = np.zeros(len(rows), bool), np.zeros(len(rows))

    def look(self, given: Observation, margin: float) -> Picture:
        """Take in one tick's observation."""
        missed = self._robust and self.history.catch_up(given.elapsed)
        drives, tracker, previous = self._drives, self.tracker, self.history.last
        ages = given.ages[self._rows]
        timely = np.where(ages <= self._fleet.pose_timeout, ages, 0)
        self._age = np.maximum(timely, self._age - _AGE_FADE * drives.period)
        flight = self.history.in_flight((drives.latency + self._age) * self._robust)
        tracker.update(given.poses.T.take(self._rows, 1), ages, flight.fastest, given.elapsed)
        ticks = drives.ticks_to_rest(previous)
        brake = drives.brake(previous, ticks)
        sweeps = flight.sweeps(tracker.origin, tracker.heading, brake)
        if not tracker.all_located:  # a lost robot is braking within its last envelope
            sweeps = sweeps.where(tracker.located, self._sweeps)
        velocity = (previous[0] + 1j * previous[1]) * tracker.heading
        groups = [
            Bodies.of(self._rows, drives.shapes, sweeps, velocity=velocity, room=tracker.room)
        ]
        groups += ghosts(self._rows, drives, tracker, sweeps)
        missing = [self._rows[~tracker.seen]]
        warning = float((flight.window + drives.period * ticks).max()) + 2 * drives.period
        if self._vehicles:
            groups += self._vehicles.bodies(given.poses, given.ages, given.elapsed, warning)
            missing.append(self._vehicles.rows[~self._vehicles.tracker.seen])
        if self.peers:
            lookout = (
                (drives.reach + tracker.room).max()
                + margin
                + max(RANGE, 2 * warning * drives.speed.max())
            )
            groups.append(
                self.peers.bodies(given.poses, given.ages, given.elapsed, tracker.origin, lookout)
            )
            missing.append(self.peers.unheard())
        movers = self._movers
        known = given.movers_age <= movers.timeout
        known = known and (len(given.movers) == 0 or bool((np.abs(given.movers) < 1e9).all()))
        if known and len(given.movers):
            groups.append(people(movers, given.movers, given.movers_age))
        faults, details = self._faults(np.concatenate(missing), known)
        return Picture(
            Bodies.joined(groups),
            sweeps,
            flight,
            brake,
            drives.period * ticks,
            warning,
            missed,
            faults,
            details,
        )

    def commit(self, commands: Array, sweeps: Sweeps) -> Sweeps:
        """Record what was sent. Returns the sweeps that now hold for the own robots."""
        self.history.add(commands)
        located = self.tracker.located
        self._sweeps = sweeps if self.tracker.all_located else sweeps.where(located, self._sweeps)
        return self._sweeps

    def name(self, identity: int) -> str:
        """What to call a body."""
        if identity >= PIECE:
            return self._room.label(identity - PIECE)
        return "a mover" if identity >= MOVER else self._names[identity % GHOST]

    def doubtful(self) -> dict[int, str]:
        """The robots whose place is not known for sure, and why."""
        if self.tracker.all_located and not (self._vehicles or self.peers):
            return {}
        lost = [self._rows[~self.tracker.located]]
        if self._vehicles:
            lost.append(self._vehicles.rows[~self._vehicles.tracker.located])
        rows = np.concatenate(lost)
        remarks = dict.fromkeys(np.append(rows, GHOST + rows).tolist(), ", whose pose is lost")
        if self.peers:
            silent = self.peers.nearby[self.peers.silent(self.peers.nearby)]
            remarks |= dict.fromkeys(silent.tolist(), ", whose node is silent")
        return remarks

    def _faults(self, missing: Array, movers_known: bool) -> tuple[Flags, dict[State, str]]:
        tracker, everyone = self.tracker, np.ones(len(self._rows), bool)
        if not self._room.empty and len(
            doubt := indices(tracker.found | self._outside | tracker.straying)
        ):
            centres = self._drives.shapes.placed(tracker.origin, tracker.heading).centre
            self._outside[doubt] = self._room.forbids(centres[doubt])
        faults = [(State.STRAYING, tracker.straying), (State.OUTSIDE, self._outside.copy())]
        details = {}
        if not movers_known:
            faults.append((State.MOVERS_UNKNOWN, everyone))
        faults += [(State.POSE_LOST, ~tracker.located), (State.POSE_JUMPED, tracker.jumped)]
        if len(missing):
            names = [self._names[row] for row in np.sort(missing)[:10]]
            more = f" and {len(missing) - 10} more" if len(missing) > 10 else ""
            details[State.WAITING] = ", ".join(names) + more
            faults.append((State.WAITING, everyone))
        if self.peers and self.peers.conflict:
            details[State.CONFLICT] = self.peers.conflict
            faults.append((State.CONFLICT, everyone))
        return faults, details
