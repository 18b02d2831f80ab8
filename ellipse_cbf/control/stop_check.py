"""The stop check: a command passes only if the robot can still stop clear of everything.

This stage alone carries the guarantee. It trusts nothing that steering or the QP did.
"""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.control.bodies import Scene
from ellipse_cbf.control.drives import Drives
from ellipse_cbf.control.envelopes import Envelopes, InFlight, Sweeps
from ellipse_cbf.control.lines import SIDES, Lines

_ROUNDING = 1e-9  # m
_SHORT = 0.8  # a command is cut to this share of what would just fit


@dataclass(frozen=True)
class Verdict:
    """Commands that are safe to send."""

    commands: Array  # (3, n)
    sweeps: Sweeps  # of those commands
    cut: Array  # (n,) bool: not what was proposed


def stop_check(
    scene: Scene, lines: Lines, drives: Drives, flight: InFlight, proposed: Array, brake: Array
) -> Verdict:
    """Pass each command, or one between it and braking, or braking.

    A robot counts with the further of its new envelope and its braking one, so a neighbour that
    passed stays safe when this one has to brake after all.
    """
    own, pairs = scene.own, scene.pairs
    braking = scene.bodies.sweeps.take(np.arange(own))
    ours = pairs < own
    robots, toward, extent = pairs[ours], (SIDES * lines.normal)[ours], lines.extent[ours]
    chase = scene.bodies.chase[pairs[1]]

    def needs(commands: Array) -> tuple[Sweeps, Array]:
        """The sweeps, and (2, p) how much more than braking each side needs of the allowance."""
        sweeps = flight.sweeps(braking.origin, braking.heading, commands)
        more = np.zeros(pairs.shape)
        more[ours] = Envelopes.of(drives.shapes, sweeps).take(robots).extent(toward) - extent
        more = np.maximum(more - lines.braking, 0)
        more[0] += chase * np.maximum(flight.time_to_rest(commands) - resting, 0)[pairs[0]]
        return sweeps, more

    def culprits(more: Array) -> Array:
        """(2, p) the sides that must give up their command."""
        fails = more.sum(axis=0) > spare
        return ours & fails & ((more > 0) | (spare < 0))

    resting = flight.time_to_rest(brake)
    spare = lines.allowance + _ROUNDING - lines.braking.sum(axis=0) - chase * resting[pairs[0]]
    sweeps, more = needs(proposed)
    blamed = culprits(more)
    if not blamed.any():
        return Verdict(proposed, sweeps, np.zeros(own, bool))

    fits = _SHORT * np.maximum(spare, 0) / np.maximum(more.sum(axis=0), _ROUNDING)
    share = np.ones(own)
    np.minimum.at(share, pairs[blamed], fits[np.nonzero(blamed)[1]])
    share[share < 0.01] = 0
    commands = np.where(share < 1, brake + share * (proposed - brake), proposed)
    sweeps, more = needs(commands)
    passed = np.ones(own, bool)
    passed[pairs[culprits(more)]] = False
    commands = np.where(passed, commands, brake)
    return Verdict(commands, sweeps.where(passed, braking), (commands != proposed).any(axis=0))
