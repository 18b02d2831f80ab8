"""Steering: turns the nominal command round what blocks it, keeping right when in doubt.

It changes only the QP's target, so it cannot break the guarantee. A wheeled base is steered by a
point ahead of its axle, whose velocity shows where its planner wants it to go.
"""

import numpy as np

from ellipse_cbf.arrays import Array, dot, unit, wrap
from ellipse_cbf.control.bodies import Scene
from ellipse_cbf.control.drives import Drives
from ellipse_cbf.control.lines import SIDES, Lines
from ellipse_cbf.control.outlook import conflicts
from ellipse_cbf.fleet.room import Room

LEAD = 0.5  # m from a wheeled base to the point that is steered
_TURNS = np.array([0.05, 0.12, 0.22, 0.35, 0.5, 0.7, 0.95, 1.25, 1.6, 2.0, 2.5])
_FAN = np.concatenate([[0], -_TURNS, _TURNS])[:, None]  # rad from the nominal direction
_REPLAN = 0.1  # s between a robot's choices; robots take turns
_HORIZON = 2.5  # s
_URGENCY = 3.0  # the cost of an immediate conflict, where a right angle's detour costs 1
_LEFT = 0.1  # cost of a radian to the left
_CHANGE = 0.15  # cost of a radian's change of mind
_EASE = 0.1  # s, time constant of the turn applied
_MEMORY = 3.0  # s, time constant of the speed that a planner last asked for
_PATIENCE = 0.3  # s that a wheeled base is stuck before it backs off
_BACK_OFF = 0.8  # s


class Steering:
    """The detour that each robot is on."""

    def __init__(self, drives: Drives, room: Room, priority: Array) -> None:
        self._drives, self._room, self._priority = drives, room, priority
        count = drives.count
        self._every = max(1, round(_REPLAN / drives.period))
        self._slot, self._tick = np.arange(count) % self._every, 0
        self._chosen, self._turn = np.zeros(count), np.zeros(count)
        self._cruise, self._stuck = np.zeros(count), np.zeros(count)
        self._backing, self._back_way = np.zeros(count), np.zeros(count)
        self.threat = np.full(count, -1)  # identity of the body in each robot's way

    def steer(
        self, scene: Scene, lines: Lines, wanted: Array, previous: Array, free: Array, margin: float
    ) -> Array:
        """The twists to aim for. Only robots that are `free` are steered."""
        drives, period = self._drives, self._drives.period
        speed = np.hypot(wanted[0], wanted[1])
        self._cruise = np.maximum(speed, self._cruise * np.exp(-period / _MEMORY)) * free
        # A planner that only turns on the spot is left alone, unless a detour made it turn.
        detour = ~drives.omni & (self._chosen != 0) & (self._cruise > 0.02)
        active = free & ~drives.slow & ((speed > 0) | detour)
        way = np.where(wanted[0] < 0, -1.0, 1.0)
        lead = wanted[0] + 1j * np.where(drives.omni, wanted[1], way * LEAD * wanted[2])
        self._chosen *= active
        self._tick += 1
        due = np.flatnonzero(active & (self._slot == self._tick % self._every))
        if len(due):
            self._choose(scene, due, lead[due], margin)
        self._turn += (self._chosen - self._turn) * min(1, period / _EASE)
        self._turn[~active | ((self._chosen == 0) & (np.abs(self._turn) < 0.01))] = 0

        turned = lead * np.exp(1j * self._turn)
        forward = np.minimum(
            np.maximum(way * turned.real, 0.4 * drives.car * self._cruise), self._cruise
        )
        sideways = np.where(
            way * turned.real > 0, turned.imag, np.copysign(np.abs(turned), turned.imag)
        )
        omni = np.stack([turned.real, turned.imag, wanted[2]])
        wheeled = np.stack([way * forward, wanted[1], way * sideways / LEAD])
        steered = np.where(self._turn == 0, wanted, np.where(drives.omni, omni, wheeled))
        self._back_off(scene, lines, steered, previous, free & ~drives.omni & ~drives.slow)
        return drives.admissible(steered)

    def _choose(self, scene: Scene, due: Array, lead: Array, margin: float) -> None:
        drives = self._drives
        cruise = self._cruise[due]
        speed = np.minimum(np.abs(lead), cruise)
        direction = unit(lead) * scene.bodies.sweeps.heading[due]
        # A planner that slows down is arriving, and what lies beyond its goal is not in the way.
        horizon = _HORIZON + ~drives.omni[due] * 0.5 / np.maximum(drives.upper[2, due], 0.25)
        horizon = horizon * np.clip(speed / np.maximum(cruise, 1e-9), 0.3, 1)
        velocities = speed * direction * np.exp(1j * _FAN)
        urgency, self.threat[due] = conflicts(
            scene, self._room, due, velocities, horizon, self._priority, margin
        )
        cost = _URGENCY * urgency + 1 - np.cos(_FAN) + _LEFT * np.maximum(_FAN, 0)
        cost += _CHANGE * np.abs(wrap(_FAN - self._chosen[due]))
        self._chosen[due] = np.where(urgency[0] > 0, _FAN[cost.argmin(axis=0), 0], 0)

    def _back_off(
        self, scene: Scene, lines: Lines, steered: Array, previous: Array, wheeled: Array
    ) -> None:
        """Move a base that can neither drive nor turn away from its nearest neighbour, in place."""
        period = self._drives.period
        moving = np.abs(previous[0]) + LEAD * np.abs(previous[2])
        trying = np.abs(steered[0]) + LEAD * np.abs(steered[2])
        able = wheeled & (self._cruise > 0.02)
        self._stuck = np.where(able & (moving < 0.1 * trying), self._stuck + period, 0)
        self._backing = np.maximum(self._backing - period, 0) * able
        if (starting := self._stuck > _PATIENCE).any():
            away = -SIDES * lines.normal * np.exp(-10 * np.maximum(lines.allowance, 0))
            push = np.zeros(len(scene.bodies.identity), complex)
            np.add.at(push, scene.pairs.ravel(), away.ravel())
            along = dot(push, scene.bodies.sweeps.heading)[: scene.own]
            self._stuck[starting] = 0
            starting &= np.abs(push[: scene.own]) > 0.1
            self._backing[starting] = _BACK_OFF
            self._back_way[starting] = np.where(along[starting] > 0, 1, -1)
        backing = self._backing > 0
        steered[0, backing] = 0.4 * (self._back_way * self._cruise)[backing]
