"""Chooses a detour for each robot ten times a second, and turns it into a twist at every tick."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, indices, on_any_axis, unit, wrap
from ellipse_cbf.control.guard.drives import Drives
from ellipse_cbf.control.guard.gaps import Gaps
from ellipse_cbf.control.guard.history import Braking
from ellipse_cbf.control.guard.pairs import Scene
from ellipse_cbf.control.guidance.steering.backing import Backing
from ellipse_cbf.control.guidance.steering.critics import ANGLES, PACES, Situation, best_option
from ellipse_cbf.control.guidance.steering.crossing import Crossings
from ellipse_cbf.control.guidance.steering.intent import AIM, Intent, IntentReader
from ellipse_cbf.control.guidance.steering.roundabout import Roundabouts
from ellipse_cbf.control.guidance.steering.velocity_obstacles import Berth, conflicts
from ellipse_cbf.control.guidance.traffic.traffic import Directions
from ellipse_cbf.control.guidance.zones import dock_distance
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room

_REPLAN = 0.1  # s between a robot's choices; even and odd rows take turns
_HORIZON = 3.0  # s
_WIDTHS = 4.0  # a slow robot looks further, to see this many of its own widths ahead
_TAIL = 0.5  # of how far its outline's centre trails the axle, that a wheeled base keeps clear
_WIDE = 0.4  # rad from which a detour counts as running beside another robot
_ALIKE = 0.5  # and the share of its own speed within which the other's velocity must be
_EASE = 0.1  # s, time constant of the angle applied
_CAR_PACE = 0.4  # share of its cruising speed that a car keeps, since it turns only by driving


@dataclass(frozen=True)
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

    def __init__(self, drives: Drives, rows: Array, room: Room, priority: Array) -> None:
        self._drives, self._room, self._priority = drives, room, priority
        count, shapes = drives.count, drives.shapes.rounded()
        self._every = max(1, round(_REPLAN / drives.period))
        self._slot, self._tick = rows % 2 * (self._every // 2), 0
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
    ) -> Steered:
        """The twists to aim for. `wanted` is what the speed limits leave of the `nominal` ones."""
        drives, previous, heading = self._drives, braking.previous, braking.sweeps.heading
        intent = self._reader.read(nominal, wanted, previous, heading, self._detour)
        active = intent.travels & ~drives.slow
        self._chosen *= active
        self._abreast *= active
        self._pace[~active] = 1
        circles = self._roundabouts
        if self._tick % self._every == self._every // 4:  # a tick at which few choose
            places, ways = scene.outlines.centre[: scene.own], intent.velocity * heading * active
            circles.update(places, ways, intent.strict, traffic.scheduled, _REPLAN)
        self._tick += 1
        if len(due := indices(active & (self._slot == self._tick % self._every))):
            self._choose(fleet, scene, due, intent.take(due), traffic)
        self._angle += (self._chosen - self._angle) * min(1, drives.period / _EASE)
        self._angle[~active | ((self._chosen == 0) & (np.abs(self._angle) < 0.01))] = 0
        # A car cannot turn on the spot, so its detour lasts until it faces its way again.
        averted = self._detour & drives.car & (np.abs(intent.bearing) > 0.7)
        self._detour = active & ~drives.omni & ((self._chosen != 0) | averted)
        steered = self._twists(intent, wanted)
        may_back = active & ~self._docked & ~traffic.scheduled & intent.may_drive & ~circles.queued
        self._backing.apply(scene, gaps, steered, previous, intent.cruise * may_back)
        steered[:2, circles.queued] = 0
        steered = np.where(on_any_axis(steered != wanted), drives.admissible(steered), wanted)
        share, leader = self._crossings.turns(
            scene, braking, steered, ~traffic.scheduled, fleet.margin
        )
        leader = np.where(circles.queued, circles.fellow, leader)
        return Steered(
            steered * share, self._threat.copy(), np.where(leader < 0, -1, self._rows[leader])
        )

    def _twists(self, intent: Intent, wanted: Array) -> Array:
        """An omni base moves along its detour. A wheeled one turns, and drives as it faces it."""
        drives, steered = self._drives, wanted.copy()
        velocity, way = intent.velocity * np.exp(1j * self._angle), np.where(wanted[0] < 0, -1, 1)
        forward = np.maximum(way * velocity.real, _CAR_PACE * drives.car * intent.cruise)
        turns = (self._angle != 0.0) | self._detour
        glides, wheels = turns & drives.omni, turns & ~drives.omni
        np.copyto(steered[:2], [velocity.real, velocity.imag], where=glides)
        np.copyto(steered[0], way * forward, where=wheels)
        np.copyto(steered[2], wrap(intent.bearing + self._angle) / AIM, where=wheels)
        steered[:2] *= self._pace * intent.may_drive
        return steered

    def _choose(
        self, fleet: Fleet, scene: Scene, due: Array, intent: Intent, traffic: Directions
    ) -> None:
        room, bases = self._room, scene.bodies.sweeps.take(due)
        speed, cruise = np.abs(intent.velocity), np.maximum(intent.cruise, 1e-9)
        direction = unit(intent.velocity) * bases.heading
        horizon = (self._sight[due] / cruise).clip(_HORIZON, 3 * _HORIZON) + 0.5 / self._turn_rate[
            due
        ]
        # A planner that slows down is arriving, and what lies beyond its goal is not in the way.
        horizon = horizon * (speed / cruise).clip(0.3, 1)
        around = self._roundabouts.angles[due]
        usual, swing = fleet.usual_wall_margin, self._swing[due]
        to_dock = dock_distance(room.margin_zones, usual, bases.origin, direction)
        self._docked[due] = to_dock == 0
        # A route already allows for walls, and for the robots that traffic expects.
        surprises = None
        if (routed := traffic.scheduled[due]).any():
            surprises = ~(routed & np.isin(scene.bodies.identity, traffic.expected)[:, None])
        berth = Berth(
            fleet.margin + swing,
            room.wall_margins(bases.origin, usual) + swing,
            to_dock,
            routed,
            surprises,
        )
        velocities = speed * direction * PACES * np.exp(1j * ANGLES)
        # A slower option looks further ahead, so that slowing down hides nothing that stands.
        urgency, threat = conflicts(
            scene, room, due, velocities, horizon / PACES, self._priority, berth, around != 0
        )
        otherwise = np.where(
            around != 0, self._rows[self._roundabouts.fellow[due]], self._threat[due]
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
        change = np.where(alike & (np.abs(self._chosen[due]) > _WIDE), _REPLAN, -_REPLAN)
        self._abreast[due] = seconds = (self._abreast[due] + change).clip(0, _HORIZON)
        return seconds
