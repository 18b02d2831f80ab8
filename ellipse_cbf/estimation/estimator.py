"""The first stage: from poses to the bodies of this tick, and who must brake for lack of one."""

import numpy as np

from ellipse_cbf.arrays import Array, indices, plane, record, some
from ellipse_cbf.estimation.lag import MOST_LAG, Lag
from ellipse_cbf.estimation.movers import Vehicles, ghosts, people
from ellipse_cbf.estimation.peers.peers import Peers
from ellipse_cbf.estimation.scans.scans import Scans
from ellipse_cbf.estimation.stalls import Stalled, Stalls
from ellipse_cbf.estimation.stray_cells import StrayCellFilter
from ellipse_cbf.estimation.tracking import Tracker
from ellipse_cbf.fleet.model import Fleet, Movers, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.safety.bodies import GHOST, SIGHT, Bodies
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.history import Braking, History
from ellipse_cbf.safety.near import Discs, Near, NearPieces
from ellipse_cbf.safety.pairs import Scene, near_pairs
from ellipse_cbf.safety.scanned import Scanned
from ellipse_cbf.states import Flags, State

_AGE_FADE = 0.05  # s by which the pose age allowed for shrinks each second
_LAGS = "it follows its commands later than its latency says, which slows it; calibrate it"


@record
class Observation:
    """What the caller knows and wants at one tick."""

    poses: Array  # (n, 3) of every robot, shared frame
    ages: Array  # (n,) s
    corrections: "Array | None"  # (n, 3) the parts of the poses' changes that are no movement
    movers: Array  # (m, 2)
    movers_age: float
    elapsed: float  # s since the last tick
    nominal: Array  # (3, own) body twists
    stop: bool


@record
class Estimate:
    """The state of the world at one tick."""

    bodies: Bodies
    scanned: Scanned | None  # None if no robot has a lidar
    braking: Braking  # of the own robots
    placed: Array  # (own,) bool: it has had a pose, or has a home
    absent: Array  # (own,) bool: it has had no pose, and has a home
    stalled: Stalled
    doubt: Array  # (own,) m by which it may be off its believed pose; inf unless it is placed
    wall_margins: Array  # (own,) m to keep from walls, where it is now
    ignored: Array  # keys of the pairs of a robot and a stray map cell under it
    warning: float  # s: the longest that an own robot may need to stop
    missed: bool  # whether a tick was missed since the last
    faults: Flags  # own robots that must brake, by rising rank
    details: dict[State, str]
    scan_problems: dict[int, str]  # by own robot
    remarks: dict[int, str]  # by identity: why a body's place is not known for sure
    warnings: dict[int, str]  # by row: what people should know, whatever the state

    def near(self, pieces: NearPieces, discs: Discs) -> Near:
        """What can enter the `discs`."""
        return Near.of(discs, self.bodies, pieces, self.scanned, self.warning)

    def scene(self, room: Room, near: Near) -> Scene:
        """The same, in pairs."""
        return near_pairs(near, self.bodies, room, self.scanned, self.placed, self.ignored)

    def survey(self, room: Room, discs: Discs) -> Scene:
        """Both at once, for those who do not ask at every tick."""
        return self.scene(room, self.near(NearPieces(room), discs))


class Estimator:
    """Keeps where everything was last known to be."""

    def __init__(
        self,
        fleet: Fleet,
        rows: Array,
        drives: Drives,
        room: Room,
        peers: Peers | None = None,
        ideal: bool = False,
    ) -> None:
        """If `ideal`, every pose is believed and nothing is late."""
        self._fleet, self._rows, self._drives, self._room = fleet, rows, drives, room
        self.history = History(drives, fleet.pose_timeout + MOST_LAG)
        self._peers, self._ideal = peers, ideal
        self._names, self._movers = fleet.names, fleet.movers or Movers()
        robots = [fleet.robots[row] for row in rows]
        self._tracker = Tracker(robots, drives, fleet.pose_timeout, wary=not ideal)
        self.stalls = Stalls(column(robots, "pose_tolerance"))
        self._lag = Lag(len(rows), drives.period)
        driven = indices(~column(fleet.robots, "controlled"))
        self._vehicles = Vehicles(fleet, driven) if len(driven) else None
        self.scans = Scans(fleet, rows, drives)
        self._specks = StrayCellFilter(room, rows, drives.reach)
        self._outside, self._age = np.zeros(len(rows), bool), np.zeros(len(rows))
        self._everyone = np.ones(len(rows), bool)

    def notice_map(self) -> None:
        """Look again under the robots that a new map touches."""
        tracker, room = self._tracker, self._room
        self._specks.forget_gone()
        outlines = self._drives.shapes.placed(tracker.origin, tracker.heading)
        self._outside = room.forbids(outlines.centre)
        if not room.empty:
            robots, pieces = room.near(outlines.centre, outlines.outer)
            self._outside[robots[room.fresh[pieces]]] = True  # until the next tick has looked

    def look(self, fleet: Fleet, given: Observation) -> Estimate:
        """Take in one tick's observation. `fleet` has the margins as they are now."""
        drives, tracker = self._drives, self._tracker
        missed = not self._ideal and self.history.catch_up(given.elapsed)
        braking = self._follow(given)
        stalled, longest = self.stalls.stalled, (braking.flight.window + braking.seconds).max()
        warning = float(longest) + 2 * drives.period
        velocity = plane(braking.previous.T) * tracker.heading
        own = Bodies.of(
            self._rows, drives.shapes, braking.sweeps, velocity=velocity, padding=tracker.padding
        )
        groups, placed = [own, *ghosts(self._rows, drives, tracker, braking.sweeps)], tracker.placed
        missing = self._rows[~placed].tolist()
        if self._vehicles:
            groups += self._vehicles.bodies(given.poses, given.ages, given.elapsed, warning)
            missing += self._vehicles.unseen().tolist()
        if self._peers:
            lookout = (drives.reach + tracker.padding).max() + fleet.margin
            lookout += max(SIGHT, 2 * warning * drives.speed.max())
            groups.append(
                self._peers.bodies(given.poses, given.ages, given.elapsed, tracker.origin, lookout)
            )
            missing += self._peers.unheard().tolist()
        known = given.movers_age <= self._movers.timeout
        if known and len(given.movers):
            known = bool((np.abs(given.movers) < 1e9).all())
            groups += [people(self._movers, given.movers, given.movers_age)] if known else []
        bodies = Bodies.joined(groups)
        scanned = self.scans.look(bodies, tracker, given.elapsed, fleet.margin)
        wall_margins = self._room.wall_margins(tracker.origin, fleet.usual_wall_margin)
        self._look_underneath(wall_margins)
        if stalled.anyone:  # its envelope can leave a robot in a door no room to be probed
            wall_margins = wall_margins / (1 + stalled.frozen)
        faults, details = self._faults(missing, known)
        return Estimate(
            bodies,
            scanned,
            braking,
            placed,
            tracker.absent,
            stalled,
            tracker.doubt(),
            wall_margins,
            self._specks.ignored(),
            warning,
            missed,
            faults,
            details,
            self.scans.problems,
            self._remarks(),
            dict.fromkeys(self._rows[self._lag.notable].tolist(), _LAGS) | self._specks.warnings(),
        )

    def _follow(self, given: Observation) -> Braking:
        """Judge the own robots' poses against the commands in flight."""
        drives, tracker, ages = self._drives, self._tracker, given.ages[self._rows]
        timely = np.where(ages <= self._fleet.pose_timeout, ages, 0.0)
        self._age = np.maximum(timely, self._age - _AGE_FADE * drives.period)
        history, corrections = self.history, given.corrections
        delay = self._lag.delay(drives.latency + self._age)
        flight = history.in_flight(np.zeros(drives.count) if self._ideal else delay)
        tracker.update(
            given.poses.T.take(self._rows, 1),
            ages,
            flight.fastest,
            given.elapsed,
            None if corrections is None else corrections.T.take(self._rows, 1),
        )
        if not self._ideal:
            sent = history.last, min(given.elapsed, self._fleet.pose_timeout), flight
            flight.unseen, flight.reached = self.stalls.update(
                tracker.moved, tracker.located, *sent
            )
            self._lag.update(tracker.moved, tracker.located & ~tracker.found, *sent)
            if (stalled := self.stalls.stalled).anyone:
                flight.frozen = stalled.frozen
                self._lag.forget(stalled.frozen | stalled.unheeded)
        return history.braking(flight, tracker.origin, tracker.heading, tracker.located)

    def _look_underneath(self, wall_margins: Array) -> None:
        """See what the room has where a robot has appeared. The guard keeps the others off it."""
        tracker = self._tracker
        self._specks.forget_left(tracker.origin, wall_margins)
        if self._room.bare or not some(new := tracker.found | self._outside | tracker.straying):
            return
        outlines = self._drives.shapes.placed(tracker.origin, tracker.heading)
        stray = [self._specks.look(k, outlines.take(np.array([k]))) for k in indices(new).tolist()]
        self._outside[new] = self._room.forbids(outlines.centre[new], np.array(stray))

    def _remarks(self) -> dict[int, str]:
        stalled = self.stalls.stalled
        if self._tracker.calm and not (stalled.anyone or self._vehicles or self._peers):
            return {}
        lost = self._rows[~self._tracker.located].tolist()
        absent = self._rows[self._tracker.absent].tolist()
        if self._vehicles:
            lost += self._vehicles.lost().tolist()
            absent += self._vehicles.absent().tolist()
        remarks = {first + row: ", whose pose is lost" for row in lost for first in (0, GHOST)}
        remarks |= dict.fromkeys(self._rows[stalled.frozen].tolist(), ", whose pose is frozen")
        if self._peers:
            remarks |= dict.fromkeys(self._peers.overdue().tolist(), ", whose node is silent")
            absent += self._peers.absent().tolist()
        return remarks | dict.fromkeys(absent, ", which is taken to be at its home")

    def _faults(self, missing: list[int], movers_known: bool) -> tuple[Flags, dict[State, str]]:
        tracker, everyone = self._tracker, self._everyone
        faults = [] if tracker.calm else [(State.STRAYING, tracker.straying)]
        if some(self._outside):
            faults.append((State.OUTSIDE, self._outside.copy()))
        details = {}
        if self.scans.problems:
            faults.append((State.SCAN_LOST, np.isin(indices(everyone), list(self.scans.problems))))
        if not movers_known:
            faults.append((State.MOVERS_UNKNOWN, everyone))
        if not tracker.all_located:
            faults += [(State.POSE_LOST, ~tracker.located), (State.POSE_JUMPED, tracker.jumped)]
            faults.append((State.ABSENT, tracker.absent))
        if missing:
            names = [self._names[row] for row in sorted(missing)[:10]]
            more = f" and {len(missing) - 10} more" if len(missing) > 10 else ""
            details[State.WAITING] = f"a first pose of {', '.join(names)}{more}"
        if self._room.unmapped:
            details[State.WAITING] = f"a first map on {self._fleet.map_topic}"
        if State.WAITING in details:
            faults.append((State.WAITING, everyone))
        if self._peers and self._peers.conflict:
            details[State.CONFLICT] = self._peers.conflict
            faults.append((State.CONFLICT, everyone))
        return faults, details
