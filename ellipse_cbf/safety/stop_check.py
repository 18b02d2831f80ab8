"""The stop check: a command passes only if the robot can still stop clear of everything."""

import numpy as np

from ellipse_cbf.arrays import Array, every, on_any_axis, record, some
from ellipse_cbf.safety.drives import Box, Drives, snapped
from ellipse_cbf.safety.envelopes import Envelopes
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.pairs import Scene
from ellipse_cbf.safety.world import World
from ellipse_cbf.safety.zone_checks import too_fast, trespasses

_ROUNDING = 1e-9  # m
_NOISE = 1e-12  # m; a robot that needs no more than this is not the one at fault
_SHORT = 0.8  # a command is cut to this share of what would just fit
_LEAST_SHARE = 0.01  # of the way from braking to a command; less is not worth trying


@record
class Verdict:
    """Commands that are safe to send."""

    commands: Array  # (3, n)
    cut: Array  # (n,) bool: not what was proposed


class StopCheck:
    """The check of one tick. `box` holds the commands for which the scene has every near pair."""

    def __init__(self, drives: Drives, world: World, box: Box, scene: Scene, gaps: Gaps) -> None:
        self._drives = drives
        self._zones = world.room.speed_zones
        self._keep_out = world.room.keep_out
        self._braking = world.braking
        self._all_placed = every(world.placed)  # if not, some pairs are not listed
        self._box = box
        self._scene = scene
        self._gaps = gaps
        self._approach_speed = scene.bodies.approach_speed[scene.pairs[1]]
        # (p,) m that the two may need beyond their braking envelopes
        self._spare = gaps.spare + _ROUNDING - self._approach(self._braking.commands)

    def verdict(self, proposed: Array, held: Array) -> Verdict:
        """Pass each command, or one between it and braking, or braking. The `held` robots brake."""
        braking = self._braking
        held = held | ~(braking.fixes.located & self._all_placed)
        if some(held):
            proposed = np.where(held, snapped(braking.commands), proposed)
        commands = self._possible(proposed)
        if len(self._scene.keys):
            commands = self._keep_gaps(commands, held)
        if self._zones:
            fast = too_fast(self._zones, commands, braking.after(commands))
            commands = np.where(fast, braking.commands, commands)
        if not self._keep_out.empty:
            # The sweep of a frozen robot can grow over an edge. It must still be able to be tested.
            enters = trespasses(self._keep_out, braking.after(commands)) & ~braking.fixes.frozen
            commands = np.where(enters, braking.commands, commands)
        return Verdict(commands, on_any_axis(commands != proposed))

    def _possible(self, commands: Array) -> Array:
        """The commands that the bases can follow, and braking in place of the rest."""
        braking = self._braking
        commands = np.where(self._box.holds(commands), commands, braking.commands)
        follows = self._drives.can_follow(braking.previous, commands)
        return np.where(follows, commands, braking.commands)

    def _keep_gaps(self, commands: Array, held: Array) -> Array:
        """Cut the commands that need too much. Whoever still needs too much then brakes."""
        needs = self._needs(commands)
        if not some(self._too_much(needs)):
            return commands
        brake = self._braking.commands
        share = self._shares(needs)
        commands = np.where(share < 1, brake + share * (commands - brake), commands)
        commands = self._possible(commands)
        brakes = held.copy()
        brakes[self._scene.pairs[self._at_fault(self._needs(commands))]] = True
        return np.where(brakes, brake, commands)

    def _needs(self, commands: Array) -> Array:
        """(2, p) m: how much further than if it braked each side reaches toward the other.

        It is never negative, so a neighbour that passed stays safe when a robot brakes after all.
        """
        scene = self._scene
        gaps = self._gaps
        envelopes = Envelopes.of(self._drives.shapes, self._braking.after(commands))
        extent = envelopes.take(scene.robots.ravel()).extent(gaps.toward.ravel())
        further = extent.reshape(scene.robots.shape) - gaps.extent - gaps.braking
        needs = np.where(scene.commanded, np.maximum(further, 0), 0)
        if some(self._approach_speed):
            longer = self._approach(commands) - self._approach(self._braking.commands)
            needs[0] += np.maximum(longer, 0)
        return needs

    def _approach(self, commands: Array) -> "Array | float":
        """(p,) m that a person or a driven vehicle can come on until the robot stands."""
        if not some(self._approach_speed):
            return 0.0
        seconds = self._braking.time_to_rest(commands)
        return self._approach_speed * seconds[self._scene.pairs[0]]

    def _too_much(self, needs: Array) -> Array:
        """(p,) which pairs fail the check."""
        fits = needs[0] + needs[1] <= self._spare
        return ~fits

    def _at_fault(self, needs: Array) -> Array:
        """(2, p) the sides that must give up their command.

        Where even braking leaves no spare, those are both. But the envelope of a frozen robot can
        grow past a margin while it stands. Unless something may come at it, it may then make any
        movement that needs no more than braking, or it could never show that its pose is live.
        """
        scene = self._scene
        excused = self._braking.fixes.frozen[scene.robots] & (self._approach_speed == 0)
        overdrawn = (self._spare < 0) & ~excused
        harmless = (needs <= _NOISE) & ~overdrawn
        return scene.commanded & self._too_much(needs) & ~harmless

    def _shares(self, needs: Array) -> Array:
        """(n,) a guess at how far from braking toward its command each robot can go."""
        side, pair = self._at_fault(needs).nonzero()
        fits = _SHORT * np.maximum(self._spare, 0) / np.maximum(needs.sum(axis=0), _ROUNDING)
        shares = np.ones(self._scene.own)
        np.minimum.at(shares, self._scene.pairs[side, pair], fits[pair])
        return np.where(shares < _LEAST_SHARE, 0, shares)
