"""Idle robots with `yields: true` step aside for those that want to pass."""

import numpy as np

from ellipse_cbf.arrays import Array, dot, unit
from ellipse_cbf.safety.drives import LEAD, Drives
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.pairs import Scene

NOTICE = 0.6  # m of clearance at which a robot starts to yield


def make_way(scene: Scene, gaps: Gaps, drives: Drives, wanted: Array, idle: Array) -> Array:
    """`wanted`, with a twist away from whoever presses for each of the `idle` robots."""
    heading = scene.bodies.sweeps.heading[: scene.own]
    intent = scene.bodies.velocity.copy()
    intent[: scene.own] = (wanted[0] + 1j * wanted[1]) * heading
    away, coming = -gaps.toward, intent[scene.pairs[::-1]]
    pressure = np.maximum(dot(coming, away), 0) * np.clip(1 - gaps.allowance / NOTICE, 0, 1)
    left = 1j * unit(coming)
    aside = np.where(dot(left, away) < -1e-6, -left, left)
    push = np.zeros(len(intent), complex)
    np.add.at(push, scene.pairs.ravel(), (pressure * (away + aside)).ravel())
    local = push[: scene.own] * heading.conj()
    turn = ~drives.omni * np.where(local.real < 0, -local.imag, local.imag) / LEAD
    return np.where(idle, drives.admissible(np.array([local.real, local.imag, turn])), wanted)
