"""Judges each pose: missing, an impossible jump, or further than the commands allow."""

import numpy as np

from ellipse_cbf.arrays import LINEAR, TURNS, Array, wrap
from ellipse_cbf.control.guard.drives import FASTEST, Drives

_SETTLE = 0.5  # s of steady poses after a jump
_JUMP = np.array([[4.0], [10.0]])  # a jump exceeds the limits by these tolerances, in m and rad
_TOLERANCE = np.array([1, 1, 2, 1, 1, 2])[:, None]  # 5 cm of tolerance also allow 0.1 rad
_SLIP = 0.05  # share of its speed by which a robot may drift, on any axis
_CREEP = 0.01  # m/s and rad/s of drift at rest
_PAUSE = 1.0  # s that a straying robot is held
_MOST_PADDING = 1.0  # m
_PADDING_FADE = 0.02  # m/s


class Tracker:
    """The last believable pose of some robots. Every attribute has one entry per robot."""

    def __init__(self, drives: Drives, tolerance: Array, timeout: float, wary: bool) -> None:
        """Unless `wary`, any finite pose in time is believed."""
        count = drives.count
        self._drives, self._timeout, self._wary = drives, timeout, wary
        self._jump, self._overdraft = _JUMP * tolerance, -_TOLERANCE * tolerance
        self._claim = np.zeros((3, count))  # the last valid pose, believed or not
        self.origin = self.claimed_origin = np.zeros(count, complex)
        self.heading = self.claimed_heading = np.ones(count, complex)
        self.seen = np.zeros(count, bool)  # at least once
        self.located = np.zeros(count, bool)  # at this tick
        self.all_located = False
        self.found = np.zeros(count, bool)  # at this tick, and not at the one before
        self.jumped = np.zeros(count, bool)
        self.straying = np.zeros(count, bool)
        self.age = np.zeros(count)  # s, of `origin` and `heading`
        self.padding = np.zeros(count)  # m to keep free round a robot that has strayed
        self._claim_age = np.zeros(count)
        self._settling, self._pause = np.zeros(count), np.zeros(count)
        self._credit = np.zeros((6, count))

    def update(self, poses: Array, ages: Array, allowed: Array, elapsed: float) -> None:
        """Take (3, n) poses. `allowed` is the (6, n) fastest that each robot was told to move."""
        valid = (np.abs(poses).max(axis=0) < 1e9) & (ages <= self._timeout)
        x, y, yaw = claim = np.where(valid, poses, self._claim)
        origin, heading = x + 1j * y, np.exp(1j * yaw)
        self._claim_age = self._claim_age + elapsed
        if self._wary:
            turn = wrap(yaw - self._claim[2])
            shift = (origin - self.claimed_origin) * np.exp(1j * (turn / 2 - yaw))
            moved = np.array([shift.real, shift.imag, turn])
            span = self._drives.latency + self._claim_age
            self._watch_jumps(np.array([np.abs(shift), np.abs(turn)]), allowed, span, elapsed)
            self._watch_straying(moved, allowed, span, elapsed)
        self._claim, self.claimed_origin, self.claimed_heading = claim, origin, heading
        located = valid & ~self.jumped
        self.found, self.located, self.seen = located & ~self.located, located, self.seen | valid
        self.all_located = bool(located.all())
        if self.all_located:
            self.origin, self.heading, self.age, self._claim_age = origin, heading, ages, ages
            return
        self._claim_age = np.where(valid, ages, self._claim_age)
        self.origin = np.where(located, origin, self.origin)
        self.heading = np.where(located, heading, self.heading)
        self.age = np.where(located, ages, self.age + elapsed)

    def doubt(self) -> Array:
        """How far each outline may be from where it is believed to be; inf until it is seen."""
        if self.all_located:
            return self.padding
        jump = np.abs(self.claimed_origin - self.origin) + self._drives.lever * self.jumped
        return np.where(self.seen, self.padding + jump, np.inf)

    def _watch_jumps(self, moved: Array, allowed: Array, span: Array, elapsed: float) -> None:
        """`moved` is (2, n): the distance and the angle from the last pose."""
        limits = self._drives.upper[::2]
        if self._drives.any_unlimited:
            commanded = [allowed[LINEAR].sum(axis=0), allowed[TURNS].sum(axis=0)]
            limits = np.where(limits < FASTEST, limits, commanded)
        beyond = moved > limits * span + self._jump
        self._settling -= elapsed
        self._settling[self.seen & beyond.any(axis=0)] = _SETTLE
        self.jumped = self._settling > 0

    def _watch_straying(self, moved: Array, allowed: Array, span: Array, elapsed: float) -> None:
        """Keep an account per axis: commands pay in, movement draws out, and savings are capped."""
        drift = _SLIP * allowed.max(axis=0) + _CREEP
        credit = self._credit + elapsed * (allowed + drift) - np.concatenate([moved, -moved])
        cap = allowed * span
        self._credit = np.where(self.located & ~self.jumped, np.minimum(credit, cap), cap)
        overdrawn = self._credit < self._overdraft
        if overdrawn.any():
            strays, debt = overdrawn.any(axis=0), np.maximum(-self._credit, 0)
            debt[TURNS] *= self._drives.lever
            self.padding = np.minimum(self.padding + 2 * strays * debt.max(axis=0), _MOST_PADDING)
            self._pause[strays], self._credit[:, strays] = _PAUSE, 0
        self.padding = np.maximum(self.padding - _PADDING_FADE * elapsed, 0)
        self._pause -= elapsed
        self.straying = self._pause > 0
