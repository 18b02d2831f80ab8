"""The stop check: a command passes only if the robot can still stop clear of everything.

It trusts nothing that steering or the QP did.
"""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.control.guard.drives import Box, Drives, snapped
from ellipse_cbf.control.guard.envelopes import Envelopes, Sweeps
from ellipse_cbf.control.guard.gaps import Gaps
from ellipse_cbf.control.guard.history import Braking
from ellipse_cbf.control.guard.pairs import Scene
from ellipse_cbf.control.guard.speed_limits import too_fast
from ellipse_cbf.fleet.zones import Zones

_ROUNDING = 1e-9  # m
_NOISE = 1e-12  # m; a robot that needs no more than this is not the one at fault
_SHORT = 0.8  # a command is cut to this share of what would just fit


@dataclass(frozen=True)
class Verdict:
    """Commands that are safe to send."""

    commands: Array  # (3, n)
    sweeps: Sweeps  # of those commands
    cut: Array  # (n,) bool: not what was proposed


class StopCheck:
    """The check of one tick. `box` holds the commands for which the scene has every near pair."""

    def __init__(
        self, drives: Drives, braking: Braking, box: Box, scene: Scene, gaps: Gaps, zones: Zones
    ) -> None:
        self._drives, self._braking, self._box = drives, braking, box
        self._scene, self._gaps, self._zones = scene, gaps, zones
        self._pursuit = scene.bodies.pursuit[scene.pairs[1]]
        self._pursued = bool(self._pursuit.any())
        self._spare = gaps.spare + _ROUNDING
        if self._pursued:
            self._resting = braking.flight.time_to_rest(braking.commands)
            self._spare -= self._pursuit * self._resting[scene.pairs[0]]

    def verdict(self, proposed: Array, held: Array, frozen: Array) -> Verdict:
        """Pass each command, or one between it and braking, or braking. The `held` robots brake.

        The envelope of a `frozen` robot can grow past a margin while it stands. It may then make
        any movement that needs no more than braking, or it could never show that its pose is live.
        """
        self._excused = frozen[self._scene.robots] & (self._pursuit == 0)
        brake, pairs = self._braking.commands, self._scene.pairs
        free = self._braking.located & ~held
        proposed = np.where(free, proposed, snapped(brake))
        follows = self._drives.can_follow(self._braking.previous, proposed)
        commands = np.where(self._box.holds(proposed) & follows, proposed, brake)
        sweeps, needs = self._needs(commands)
        if (needs.sum(axis=0) > self._spare).any():
            share = self._shares(needs)
            commands = np.where(share < 1, brake + share * (commands - brake), commands)
            sweeps, needs = self._needs(commands)
            free[pairs[self._at_fault(needs)]] = False
            commands = np.where(free, commands, brake)
        if self._zones and (fast := too_fast(self._zones, commands, sweeps)).any():
            free, commands = free & ~fast, np.where(fast, brake, commands)
        cut = (commands != proposed).any(axis=0)
        return Verdict(commands, sweeps.where(free, self._braking.sweeps), cut)

    def _needs(self, commands: Array) -> tuple[Sweeps, Array]:
        """The sweeps, and (2, p) how much more than braking each side needs of the allowance.

        It is never less, so a neighbour that passed stays safe when a robot has to brake after all.
        """
        scene, gaps, flight = self._scene, self._gaps, self._braking.flight
        sweeps = flight.sweeps(self._braking.sweeps.origin, self._braking.sweeps.heading, commands)
        if len(scene.keys) == 0:
            return sweeps, np.zeros((2, 0))
        envelopes = Envelopes.of(self._drives.shapes, sweeps).take(scene.robots.ravel())
        extent = envelopes.extent(gaps.toward.ravel()).reshape(2, -1)
        needs = np.maximum(extent - gaps.extent - gaps.braking, 0) * scene.commanded
        if self._pursued:
            later = np.maximum(flight.time_to_rest(commands) - self._resting, 0)
            needs[0] += self._pursuit * later[scene.pairs[0]]
        return sweeps, needs

    def _at_fault(self, needs: Array) -> Array:
        """(2, p) the sides that must give up their command."""
        too_much = needs.sum(axis=0) > self._spare
        overdrawn = (self._spare < 0) & ~self._excused
        return self._scene.commanded & too_much & ((needs > _NOISE) | overdrawn)

    def _shares(self, needs: Array) -> Array:
        """(n,) how far from braking toward its command each robot can probably go."""
        side, pair = self._at_fault(needs).nonzero()
        fits = _SHORT * np.maximum(self._spare, 0) / np.maximum(needs.sum(axis=0), _ROUNDING)
        share = np.ones(self._scene.own)
        np.minimum.at(share, self._scene.pairs[side, pair], fits[pair])
        return np.where(share < 0.01, 0, share)
