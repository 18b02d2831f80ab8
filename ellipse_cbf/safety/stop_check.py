"""The stop check: a command passes only if the robot can still stop clear of everything.

It trusts nothing that steering or the QP did.
"""

import numpy as np

from ellipse_cbf.arrays import Array, every, on_any_axis, record, some
from ellipse_cbf.fleet.zones import Zones
from ellipse_cbf.safety.drives import Box, Drives, snapped
from ellipse_cbf.safety.envelopes import Envelopes
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.history import Braking
from ellipse_cbf.safety.pairs import Scene
from ellipse_cbf.safety.speed_limits import too_fast

_ROUNDING = 1e-9  # m
_NOISE = 1e-12  # m; a robot that needs no more than this is not the one at fault
_SHORT = 0.8  # a command is cut to this share of what would just fit


@record
class Verdict:
    """Commands that are safe to send."""

    commands: Array  # (3, n)
    cut: Array  # (n,) bool: not what was proposed


class StopCheck:
    """The check of one tick. `box` holds the commands for which the scene has every near pair."""

    def __init__(
        self, drives: Drives, braking: Braking, box: Box, scene: Scene, gaps: Gaps, zones: Zones
    ) -> None:
        self._drives, self._braking, self._box = drives, braking, box
        self._scene, self._gaps, self._zones = scene, gaps, zones
        self._approach_speed = scene.bodies.approach_speed[scene.pairs[1]]
        self._pursued, self._spare = some(self._approach_speed), gaps.spare + _ROUNDING
        if self._pursued:
            self._resting = braking.flight.time_to_rest(braking.commands)
            self._spare -= self._approach_speed * self._resting[scene.pairs[0]]

    def verdict(self, proposed: Array, held: Array, frozen: Array) -> Verdict:
        """Pass each command, or one between it and braking, or braking. The `held` robots brake.

        The envelope of a `frozen` robot can grow past a margin while it stands. It may then make
        any movement that needs no more than braking, or it could never show that its pose is live.
        """
        braking, brake = self._braking, self._braking.commands
        if some(held := held | ~braking.located):
            proposed = np.where(held, snapped(brake), proposed)
        possible = self._box.holds(proposed) & self._drives.can_follow(braking.previous, proposed)
        commands = proposed if every(possible) else np.where(possible, proposed, brake)
        if len(self._spare) and some(self._too_much(needs := self._needs(commands))):
            share = self._shares(needs, frozen)
            commands = np.where(share < 1, brake + share * (commands - brake), commands)
            held[self._scene.pairs[self._at_fault(self._needs(commands), frozen)]] = True
            commands = np.where(held, brake, commands)
        if self._zones:
            fast = too_fast(self._zones, commands, braking.after(commands))
            commands = np.where(fast, brake, commands)
        return Verdict(commands, on_any_axis(commands != proposed))

    def _needs(self, commands: Array) -> Array:
        """(2, p) how much more than braking each side needs of the allowance.

        It is never less, so a neighbour that passed stays safe when a robot has to brake after all.
        """
        scene, gaps, flight = self._scene, self._gaps, self._braking.flight
        sweeps = self._braking.after(commands)
        envelopes = Envelopes.of(self._drives.shapes, sweeps).take(scene.robots.ravel())
        extent = envelopes.extent(gaps.toward.ravel()).reshape(2, -1)
        needs = np.maximum(extent - gaps.extent - gaps.braking, 0) * scene.commanded
        if self._pursued:
            later = np.maximum(flight.time_to_rest(commands) - self._resting, 0)
            needs[0] += self._approach_speed * later[scene.pairs[0]]
        return needs

    def _too_much(self, needs: Array) -> Array:
        return needs[0] + needs[1] > self._spare

    def _at_fault(self, needs: Array, frozen: Array) -> Array:
        """(2, p) the sides that must give up their command."""
        excused = frozen[self._scene.robots] & (self._approach_speed == 0)
        overdrawn = (self._spare < 0) & ~excused
        return self._scene.commanded & self._too_much(needs) & ((needs > _NOISE) | overdrawn)

    def _shares(self, needs: Array, frozen: Array) -> Array:
        """(n,) how far from braking toward its command each robot can probably go."""
        side, pair = self._at_fault(needs, frozen).nonzero()
        fits = _SHORT * np.maximum(self._spare, 0) / np.maximum(needs.sum(axis=0), _ROUNDING)
        share = np.ones(self._scene.own)
        np.minimum.at(share, self._scene.pairs[side, pair], fits[pair])
        return np.where(share < 0.01, 0, share)
