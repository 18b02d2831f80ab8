"""Steering: turns the nominal command round what blocks it, keeping right when in doubt.

It changes only the QP's target, so it cannot break the guarantee. The filter knows no goals, so
it reads the direction in which a wheeled base's planner wants to go from the nominal turn rate.
"""

import math

import numpy as np

from ellipse_cbf.arrays import Array, indices, unit, wrap
from ellipse_cbf.control.guard.drives import Drives
from ellipse_cbf.control.guard.gaps import Gaps
from ellipse_cbf.control.guard.pairs import Scene
from ellipse_cbf.control.guidance.backing import Backing
from ellipse_cbf.control.guidance.velocity_obstacles import Berth, conflicts
from ellipse_cbf.control.guidance.zones import dock_distance
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room

_AIM = 0.5  # s in which a planner is taken to turn to where it wants to go
_TURNS = np.array([0.05, 0.12, 0.22, 0.35, 0.5, 0.7, 0.95, 1.25, 1.6, 2.0, 2.5])
_GENTLE = np.array([0, -0.25, 0.25, -0.6, 0.6, -1.1])  # also tried slowly, to let another cross
# The options: an angle from the nominal direction and a share of its speed. The last one waits.
_FAN = np.concatenate([[0], -_TURNS, _TURNS, _GENTLE, [0]])[:, None]
_PACE = np.repeat([1, 0.4, 0.15], [1 + 2 * len(_TURNS), len(_GENTLE), 1])[:, None]
_REPLAN = 0.1  # s between a robot's choices; even and odd rows take turns
_HORIZON = 3.0  # s
_WIDTHS = 4.0  # a slow robot looks further, to see this many of its own widths ahead
_TAIL = 0.5  # of how far its outline's centre trails the axle, that a wheeled base keeps clear
_URGENCY = 4.0  # the cost of an immediate conflict, where a right angle's detour costs 1
_LEFT = 0.15  # cost of a radian to the left
_CHANGE = 0.05  # cost of a radian's change of mind
_TURNING = 0.1  # cost of a second that a wheeled base needs to turn
_DROP_BACK = 0.5  # cost of a detour at full pace, for each second that it has run beside another
_WIDE = 0.4  # rad from which a detour counts for that
_ALIKE = 0.5  # and the share of its own speed within which the other's velocity must be
_EASE = 0.1  # s, time constant of the turn applied
_MEMORY = 3.0  # s, time constant of the speed that a planner last asked for
_TURNING_MEMORY = 60.0  # the same while it slows down only to turn


class Steering:
    """The detour that each robot is on."""

    def __init__(self, drives: Drives, rows: Array, room: Room, priority: Array) -> None:
        self._drives, self._room, self._priority = drives, room, priority
        count, shapes = drives.count, drives.shapes.rounded()
        self._every = max(1, round(_REPLAN / drives.period))
        self._slot, self._tick = rows % 2 * (self._every // 2), 0
        # Turning away from something swings the tail toward it.
        self._swing = _TAIL * np.maximum(-shapes.centre.real, 0) * ~drives.omni
        self._sight, self._docked = (
            _WIDTHS * 2 * np.minimum(shapes.major, shapes.minor),
            np.zeros(count, bool),
        )
        self._beside = np.zeros(count)
        self._chosen, self._turn = np.zeros(count), np.zeros(count)
        self._pace, self._least_pace = np.ones(count), 0.4 * drives.car  # a car turns by driving
        self._cruise, self._backing = np.zeros(count), Backing(drives, rows)
        self._detour = np.zeros(count, bool)  # of a wheeled base
        self.threat = np.full(count, -1)  # identity of the body in each robot's way

    def steer(
        self,
        fleet: Fleet,
        scene: Scene,
        gaps: Gaps,
        asked: Array,
        wanted: Array,
        previous: Array,
    ) -> Array:
        """The twists to aim for. `wanted` is what the speed limits leave of the nominal `asked`."""
        drives, period = self._drives, self._drives.period
        free = asked.any(axis=0) & ~drives.slow
        speed = np.hypot(wanted[0], wanted[1])
        limited = np.abs(asked[2]) > 0.95 * drives.upper[2]
        driving_round = self._detour & drives.car
        turning = limited | (speed == 0.0) | driving_round
        fade = np.where(turning, math.exp(-period / _TURNING_MEMORY), math.exp(-period / _MEMORY))
        remembered = self._cruise * free
        self._cruise = np.maximum(speed * free, remembered * fade)
        # A planner that only turns on the spot is left alone, unless a detour made it turn.
        active = free & ((speed > 0) | (self._detour & (self._cruise > 0.02)))
        way = np.where(wanted[0] < 0, -1.0, 1.0)
        bearing, pace = self._bearing(speed, asked[2], limited)
        # A planner that slows only as much as a detour turns it from its way has not changed pace.
        self._cruise = np.maximum(self._cruise, np.minimum(pace, remembered) * self._detour)
        velocity = np.where(
            drives.omni, wanted[0] + 1j * wanted[1], way * pace * np.exp(1j * bearing)
        )
        self._chosen *= active
        self._beside *= active
        self._pace[~active] = 1
        self._tick += 1
        due = indices(active & (self._slot == self._tick % self._every))
        if len(due):
            self._choose(fleet, scene, due, velocity[due], bearing[due])
        self._turn += (self._chosen - self._turn) * min(1, period / _EASE)
        self._turn[~active | ((self._chosen == 0) & (np.abs(self._turn) < 0.01))] = 0
        # A car cannot turn on the spot, so its detour lasts until it faces its way again.
        averted = driving_round & (np.abs(bearing) > 0.7)
        self._detour = active & ~drives.omni & ((self._chosen != 0) | averted)

        turned = velocity * np.exp(1j * self._turn)
        forward = np.maximum(way * turned.real, self._least_pace * self._cruise)
        turns = (self._turn != 0.0) | self._detour
        glides, wheels = turns & drives.omni, turns & ~drives.omni
        steered = wanted.copy()
        np.copyto(steered[0], turned.real, where=glides)
        np.copyto(steered[1], turned.imag, where=glides)
        np.copyto(steered[0], way * np.minimum(forward, self._cruise), where=wheels)
        np.copyto(steered[2], wrap(bearing + self._turn) / _AIM, where=wheels)
        steered[:2] *= self._pace
        self._backing.apply(scene, gaps, steered, previous, self._cruise * ~self._docked)
        return np.where((steered != wanted).any(axis=0), drives.admissible(steered), wanted)

    def _bearing(self, speed: Array, turn_rate: Array, limited: Array) -> tuple[Array, Array]:
        """In which direction, and how fast, each wheeled base's planner would go if it faced it."""
        bearing = np.minimum(np.abs(turn_rate) * _AIM, np.pi / 2)
        # At the limit the turn rate says no more, but how much the planner slows down does.
        slowing = np.arccos(speed / np.maximum(np.maximum(self._cruise, speed), 1e-9))
        bearing = np.maximum(bearing, slowing * limited)
        pace = np.where(bearing < 1.4, speed / np.cos(np.minimum(bearing, 1.4)), self._cruise)
        return np.copysign(bearing, turn_rate), pace

    def _abreast(self, scene: Scene, due: Array, threat: Array) -> Array:
        """For how many seconds each robot's detour has run beside the `threat` in its way.

        One that is as fast cannot be passed in front, and would lead the robot ever further off.
        """
        mine, theirs = scene.bodies.velocity[due], scene.bodies.velocity[threat]
        alike = (threat >= 0) & (np.abs(theirs - mine) < _ALIKE * np.abs(mine))
        change = np.where(alike & (np.abs(self._chosen[due]) > _WIDE), _REPLAN, -_REPLAN)
        self._beside[due] = seconds = (self._beside[due] + change).clip(0, _HORIZON)
        return seconds

    def _choose(
        self, fleet: Fleet, scene: Scene, due: Array, velocity: Array, bearing: Array
    ) -> None:
        drives = self._drives
        cruise = self._cruise[due]
        speed = np.minimum(np.abs(velocity), cruise)
        direction = unit(velocity) * scene.bodies.sweeps.heading[due]
        horizon = (self._sight[due] / np.maximum(cruise, 1e-9)).clip(_HORIZON, 3 * _HORIZON)
        horizon += ~drives.omni[due] * 0.5 / np.maximum(drives.upper[2, due], 0.25)
        # A planner that slows down is arriving, and what lies beyond its goal is not in the way.
        horizon = horizon * np.clip(speed / np.maximum(cruise, 1e-9), 0.3, 1)
        velocities = speed * direction * _PACE * np.exp(1j * _FAN)
        horizon = horizon / _PACE  # so that slowing down hides nothing that stands
        room, bases, usual = self._room, scene.bodies.sweeps.origin[due], fleet.usual_wall_margin
        to_dock = dock_distance(room.margin_zones, usual, bases, direction)
        self._docked[due] = to_dock == 0
        berth = Berth(
            fleet.margin + self._swing[due],
            room.wall_margins(bases, usual) + self._swing[due],
            to_dock,
        )
        urgency, threat = conflicts(scene, room, due, velocities, horizon, self._priority, berth)
        self.threat[due] = np.where(threat < 0, -1, scene.bodies.identity[threat])
        cost = _URGENCY * urgency + 1 - _PACE * np.cos(_FAN) + _LEFT * np.maximum(_FAN, 0)
        cost += _DROP_BACK * self._abreast(scene, due, threat) * _PACE * (_FAN != 0)
        cost += _CHANGE * np.abs(wrap(_FAN - self._chosen[due]))
        turn_time = np.abs(wrap(_FAN + bearing)) / np.maximum(drives.upper[2, due], 0.25)
        cost += _TURNING * turn_time * ~drives.omni[due]
        best = cost.argmin(axis=0) * (urgency[0] > 0)
        self._chosen[due], self._pace[due] = _FAN[best, 0], _PACE[best, 0]
