"""The stop check: a command passes only if the robot can still stop clear of everything.

This stage alone carries the guarantee. It trusts nothing that steering or the QP did.
"""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.control.bodies import Scene
from ellipse_cbf.control.drives import Drives
from ellipse_cbf.control.envelopes import Envelopes, Sweeps
from ellipse_cbf.control.lines import Lines
from ellipse_cbf.control.perception import Picture

_ROUNDING = 1e-9  # m
_NOISE = 1e-12  # m; a robot that needs no more than this is not the one at fault
_SHORT = 0.8  # a command is cut to this share of what would just fit


@dataclass(frozen=True)
class Verdict:
    """Commands that are safe to send."""

    commands: Array  # (3, n)
    sweeps: Sweeps  # of those commands
    cut: Array  # (n,) bool: not what was proposed


def stop_check(
    scene: Scene, lines: Lines, drives: Drives, picture: Picture, proposed: Array
) -> Verdict:
    """Pass each command, or one between it and braking, or braking.

    A robot counts with the further of its new envelope and its braking one, so a neighbour that
    passed stays safe when this one has to brake after all.
    """
    own, pairs, ours = scene.own, scene.pairs, scene.ours
    spare = lines.allowance + _ROUNDING - lines.braking[0] - lines.braking[1]
    braking, chase = picture.sweeps, scene.bodies.chase[pairs[1]]
    flight, brake, chased = picture.flight, picture.brake, np.count_nonzero(chase)
    if chased:
        resting = flight.time_to_rest(brake)
        spare -= chase * resting[pairs[0]]

    def needs(commands: Array) -> tuple[Sweeps, Array]:
        """The sweeps, and (2, p) how much more than braking each side needs of the allowance."""
        sweeps = flight.sweeps(braking.origin, braking.heading, commands)
        if len(spare) == 0:
            return sweeps, lines.braking
        sides = Envelopes.of(drives.shapes, sweeps).take(scene.robots.ravel())
        extent = sides.extent(lines.toward.ravel()).reshape(2, -1)
        more = np.maximum(extent - lines.extent - lines.braking, 0) * ours
        if chased:
            more[0] += chase * np.maximum(flight.time_to_rest(commands) - resting, 0)[pairs[0]]
        return sweeps, more

    def culprits(more: Array) -> Array:
        """(2, p) the sides that must give up their command."""
        return ours & (more[0] + more[1] > spare) & ((more > _NOISE) | (spare < 0))

    sweeps, more = needs(proposed)
    if not np.count_nonzero(more[0] + more[1] > spare):
        return Verdict(proposed, sweeps, np.zeros(own, bool))

    blamed = culprits(more)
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
