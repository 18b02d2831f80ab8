"""Chooses a detour for each robot ten times a second, and turns it into a twist at every tick."""

import numpy as np

from ellipse_cbf.arrays import Array, every, indices, on_any_axis, record, some, unit, wrap
from ellipse_cbf.cadence import SECONDS, Cadence
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.steering.backing import Backing
from ellipse_cbf.planning.steering.critics import ANGLES, PACES, Situation, best_option
from ellipse_cbf.planning.steering.crossing import Crossings
from ellipse_cbf.planning.steering.intent import AIM, Intent, IntentReader
from ellipse_cbf.planning.steering.roundabout import Roundabouts
from ellipse_cbf.planning.steering.velocity_obstacles import SteeringMargins, conflicts
from ellipse_cbf.planning.traffic.traffic import Directions
from ellipse_cbf.planning.zones import dock_distance
from ellipse_cbf.safety.bodies import PIECE
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.history import Braking
from ellipse_cbf.safety.pairs import Scene

_FEW = 32  # robots that choose at one tick; in a larger fleet, even and odd rows take turns
_HORIZON = 3.0  # s
_WIDTHS = 4.0  # a slow robot looks further, to see this many of its own widths ahead
_TAIL = 0.5  # of how far its outline's centre trails the axle, that a wheeled base keeps clear
_WIDE = 0.4  # rad from which a detour counts as running beside another robot
_ALIKE = 0.5  # and the share of its own speed within which the other's velocity must be
_EASE = 0.1  # s, time constant of the angle applied
_CAR_PACE = 0.4  # share of its cruising speed that a car keeps, since it turns only by driving


@record
class Steered:
    """What steering makes of one tick."""

    twists: Array  # (3, n)
    threat: Array  # (n,) identity of the body that was last in each robot's way, or -1
    leader: Array  # (n,) row of the robot that it waits for, or -1

    @staticmethod
    def not_at_all(twists: Array) -> "Steered":
        """Twists that nobody has steered."""
        return Steered(twists, *np.full((2, twists.shape[1]), -1))


class Steering:
    """The detour that each robot is on."""

    def __init__(
        self, drives: Drives, rows: Array, room: Room, priority: Array, cadence: Cadence
    ) -> None:
        self._drives, self._room, self._priority = drives, room, priority
        count, shapes = drives.count, drives.shapes.rounded()
        # A large fleet is limited by its longest tick, so it chooses between the slow ticks.
        slots = (1 + rows % 2 * (cadence.ticks // 2)) % cadence.ticks * (count > _FEW)
        self._cadence, self._due = cadence, [indices(slots == k) for k in range(cadence.ticks)]
        # Between choices it rests, while nothing is near and nobody is off its planner's way.
        self._steers, self._unread = False, 0.0
        self._car_pace, self._nobody = _CAR_PACE * drives.car, np.full(count, -1)
        # Turning away from something swings the tail toward it.
        self._swing = _TAIL * np.maximum(-shapes.centre.real, 0) * ~drives.omni
        self._sight = _WIDTHS * 2 * np.minimum(shapes.major, shapes.minor)
        self._turn_rate = np.where(drives.omni, np.inf, np.maximum(drives.upper[2], 0.25))
        self._reader, self._backing = IntentReader(drives), Backing(drives, rows)
        self._chosen, self._angle, self._abreast = np.zeros((3, count))  # rad, rad eased, and s
        self._roundabouts, self._rows = Roundabouts(drives.reach, room), rows
        self._crossings = Crossings(drives, priority[rows])
        self._pace = np.ones(count)
        self._detour, self._docked = np.zeros((2, count), bool)
        self._threat = np.full(count, -1)

    def set_room(self, room: Room) -> None:
        """Take the room of a new map."""
        self._room = room
        self._roundabouts.room = room

    @property
    def circling(self) -> Array:
        """(n,) bool: it is on a roundabout."""
        return self._roundabouts.members

    def steer(
        self,
        fleet: Fleet,
        scene: Scene,
        gaps: Gaps,
        nominal: Array,
        wanted: Array,
        braking: Braking,
        traffic: Directions,
        ignored: Array,
    ) -> Steered:
        """The twists to aim for. `wanted` is what the speed limits leave of the `nominal` ones.

        `ignored` is that of the `World`.
        """
        drives, previous, circles = self._drives, braking.previous, self._roundabouts
        self._unread += drives.period
        due, steered = self._due[self._cadence.phase], wanted
        if len(due) or self._cadence.due or self._steers or len(scene.keys):
            heading, seconds, self._unread = braking.sweeps.heading, self._unread, 0.0
            intent = self._reader.read(nominal, wanted, previous, heading, self._detour, seconds)
            active = self._review(fleet, scene, due, intent, traffic, ignored)
            steered = self._twists(intent, wanted, active)
            may_back = active & intent.may_drive & ~(self._docked | traffic.scheduled)
            cruise = intent.cruise * (may_back & ~circles.queued)
            self._backing.apply(scene, gaps, steered, previous, cruise)
            steered[:2, circles.queued] = 0
            changed = on_any_axis(steered != wanted)
            self._steers = some(changed) or some(self._chosen) or some(self._detour)
            steered = np.where(changed, drives.admissible(steered), wanted)
        leader = self._nobody
        if drives.any_slow:
            share, leader = self._crossings.turns(
                scene, braking, steered, ~traffic.scheduled, fleet.margin
            )
            steered = steered * share
        if drives.any_slow or some(circles.queued):
            leader = np.where(circles.queued, circles.partner, leader)
            leader = np.where(leader < 0, -1, self._rows[leader])
        return Steered(steered, self._threat.copy(), leader)

    def _review(
        self,
        fleet: Fleet,
        scene: Scene,
        due: Array,
        intent: Intent,
        traffic: Directions,
        ignored: Array,
    ) -> Array:
        """Let the robots that are `due` choose, and return all that are open to steering."""
        active = intent.travels & ~self._drives.slow
        if not every(active):
            self._chosen[~active] = self._abreast[~active] = self._angle[~active] = 0
            self._pace[~active] = 1
        if self._cadence.due:
            ways = intent.velocity * scene.bodies.sweeps.heading[: scene.own] * active
            places = scene.outlines.centre[: scene.own]
            self._roundabouts.update(places, ways, intent.strict, traffic.scheduled, SECONDS)
        if len(due := due[active[due]]):
            self._choose(fleet, scene, due, intent.take(due), traffic, ignored)
        return active

    def _twists(self, intent: Intent, wanted: Array, active: Array) -> Array:
        """An omni base moves along its detour. A wheeled one turns, and drives as it faces it."""
        drives, steered, chosen = self._drives, wanted.copy(), self._chosen != 0
        if some(chosen) or some(self._angle) or some(self._detour):
            self._angle += (self._chosen - self._angle) * min(1, drives.period / _EASE)
            self._angle *= chosen | (np.abs(self._angle) >= 0.01)
            # A car cannot turn on the spot, so its detour lasts until it faces its way again.
            if drives.any_car:
                chosen |= self._detour & drives.car & (np.abs(intent.bearing) > 0.7) & active
            self._detour = chosen & ~drives.omni
            velocity = intent.velocity * np.exp(1j * self._angle)
            way = np.where(wanted[0] < 0, -1.0, 1.0)
            forward = way * np.maximum(way * velocity.real, self._car_pace * intent.cruise)
            turn = wrap(intent.bearing + self._angle) / AIM
            gliding, wheeled = [velocity.real, velocity.imag, wanted[2]], [forward, wanted[1], turn]
            turns = (self._angle != 0.0) | self._detour
            np.copyto(steered, np.where(drives.omni, gliding, wheeled), where=turns)
        steered[:2] *= self._pace * intent.may_drive
        return steered

    def _choose(
        self,
        fleet: Fleet,
        scene: Scene,
        due: Array,
        intent: Intent,
        traffic: Directions,
        ignored: Array,
    ) -> None:
        room, bases, routed = self._room, scene.bodies.sweeps.take(due), traffic.scheduled[due]
        around, surprises = self._roundabouts.angles[due], None
        # A route already allows for walls, and for the robots that traffic expects.
        if some(routed):
            identity = scene.bodies.identity
            expected = np.array([body in traffic.expected for body in identity.tolist()])
            if every(routed) and every(expected | (identity >= PIECE)) and not some(around):
                self._chosen[due], self._pace[due], self._abreast[due] = 0, 1, 0
                return
            surprises = ~(routed & expected[:, None])
        speed, cruise = np.abs(intent.velocity), np.maximum(intent.cruise, 1e-9)
        direction = unit(intent.velocity) * bases.heading
        horizon = (self._sight[due] / cruise).clip(_HORIZON, 3 * _HORIZON) + 0.5 / self._turn_rate[
            due
        ]
        # A planner that slows down is arriving, and what lies beyond its goal is not in the way.
        horizon = horizon * (speed / cruise).clip(0.3, 1)
        usual, swing = fleet.usual_wall_margin, self._swing[due]
        to_dock = dock_distance(room.margin_zones, usual, bases.origin, direction)
        self._docked[due] = to_dock == 0
        margins = SteeringMargins(
            fleet.margin + swing,
            room.wall_margins(bases.origin, usual) + swing,
            to_dock,
            routed,
            surprises,
            ignored,
        )
        velocities = speed * direction * PACES * np.exp(1j * ANGLES)
        # A slower option looks further ahead, so that slowing down hides nothing that stands.
        urgency, threat = conflicts(
            scene, room, due, velocities, horizon / PACES, self._priority, margins, around != 0
        )
        otherwise = np.where(
            around != 0, self._rows[self._roundabouts.partner[due]], self._threat[due]
        )
        self._threat[due] = np.where(threat < 0, otherwise, scene.bodies.identity[threat])
        abreast = self._time_abreast(scene, due, threat)
        best = best_option(
            Situation(intent, urgency, self._chosen[due], abreast, self._turn_rate[due], around)
        )
        self._chosen[due], self._pace[due] = ANGLES[best, 0], PACES[best, 0]

    def _time_abreast(self, scene: Scene, due: Array, threat: Array) -> Array:
        """For how many seconds each robot's detour has run beside the `threat` in its way."""
        mine, theirs = scene.bodies.velocity[due], scene.bodies.velocity[threat]
        alike = (threat >= 0) & (np.abs(theirs - mine) < _ALIKE * np.abs(mine))
        change = np.where(alike & (np.abs(self._chosen[due]) > _WIDE), SECONDS, -SECONDS)
        self._abreast[due] = seconds = (self._abreast[due] + change).clip(0, _HORIZON)
        return seconds
