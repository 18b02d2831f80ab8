"""Judges each pose: missing, a jump, or further and further than the commands allow."""

from collections.abc import Sequence

import numpy as np

from ellipse_cbf.arrays import LINEAR, TURNS, Array, every, some, wrap
from ellipse_cbf.fleet.model import Robot, column, homes
from ellipse_cbf.safety.drives import FASTEST, Drives

_SETTLE = 0.5  # s of steady poses after a jump
_JUMP = np.array([[4.0], [10.0]])  # a jump exceeds the limits by these tolerances, in m and rad
_TOLERANCE = np.array([1, 1, 2, 1, 1, 2])[:, None]  # 5 cm of tolerance also allow 0.1 rad
_SUDDEN = 0.5  # share of the tolerance; more than that in one step is no gradual straying
_SLIP = 0.05  # share of its speed by which a robot may drift, on any axis
_CREEP = 0.01  # m/s and rad/s of drift at rest
_PAUSE = 1.0  # s that a straying robot is held
_MOST_PADDING = 1.0  # m
_PADDING_FADE = 0.02  # m/s


class Tracker:
    """The last believable pose of some robots. Every attribute has one entry per robot."""

    def __init__(self, robots: Sequence[Robot], drives: Drives, timeout: float, wary: bool) -> None:
        """Unless `wary`, any finite pose in time is believed."""
        count, tolerance, home = drives.count, column(robots, "pose_tolerance"), homes(robots)
        self._drives, self._timeout, self._wary = drives, timeout, wary
        self._jump, self._overdraft = _JUMP * tolerance, -_TOLERANCE * tolerance
        x, y, yaw = self._claim = np.nan_to_num(home)  # the last valid pose, believed or not
        self.origin = self.claimed_origin = x + 1j * y
        self.heading = self.claimed_heading = np.exp(1j * yaw)
        self.seen = np.zeros(count, bool)  # at least once
        self.absent = np.isfinite(home[0])  # never seen, and taken to be at its home
        self.located = np.zeros(count, bool)  # at this tick
        self.all_located = False
        self.found = np.zeros(count, bool)  # at this tick, and not at the one before
        self.jumped = np.zeros(count, bool)
        self.leapt = np.zeros(count, bool)  # `moved` is a jump
        self.straying = np.zeros(count, bool)
        self.moved = np.zeros((3, count))  # m and rad since the last pose, in the body frame
        self.age = np.zeros(count)  # s, of `origin` and `heading`
        self.padding = np.zeros(count)  # m to keep free round a robot that has strayed
        self.claim_age = np.zeros(count)  # s, of the last valid pose
        self.valid = np.zeros(count, bool)  # a pose has come at this tick, believed or not
        self._settling, self._pause = np.zeros(count), np.zeros(count)
        self.calm = False  # all are located, and none has appeared, jumped or strayed lately
        self._credit = np.zeros((6, count))

    @property
    def placed(self) -> Array:
        """Which robots have a place: a pose, however old, or a home."""
        return self.seen | self.absent

    def update(
        self,
        poses: Array,
        ages: Array,
        allowed: Array,
        elapsed: float,
        corrections: "Array | None" = None,
    ) -> None:
        """Take (3, n) poses. `allowed` is the (6, n) fastest that each robot was told to move.

        `corrections` are the parts of the poses' changes that are known to be no movement.
        """
        finite = np.maximum.reduce(np.abs(poses)) < 1e9
        valid = finite & (ages <= self._timeout)
        self.calm &= every(valid)
        claim = poses if self.calm else np.where(valid, poses, self._claim)
        origin, heading = claim[0] + 1j * claim[1], np.exp(1j * claim[2])
        self.claim_age = self.claim_age + elapsed
        if self._wary:
            self._judge(claim, corrections, valid, allowed, elapsed)
        self._claim, self.claimed_origin, self.claimed_heading = claim, origin, heading
        if not self.calm:
            self._take_stock(finite, valid)
        if self.all_located:
            self.origin, self.heading, self.age, self.claim_age = origin, heading, ages, ages
            return
        self.claim_age = np.where(valid, ages, self.claim_age)
        self.origin = np.where(self.located, origin, self.origin)
        self.heading = np.where(self.located, heading, self.heading)
        self.age = np.where(self.located, ages, self.age + elapsed)

    def doubt(self) -> Array:
        """How far each outline may be from where it is believed to be; inf without a place."""
        if self.all_located:
            return self.padding
        jump = np.abs(self.claimed_origin - self.origin) + self._drives.lever * self.jumped
        return np.where(self.placed, self.padding + jump, np.inf)

    def _take_stock(self, finite: Array, valid: Array) -> None:
        located, self.valid = valid & ~self.jumped, valid
        self.found, self.located, self.seen = located & ~self.located, located, self.seen | valid
        self.absent = self.absent & ~finite  # even a pose that is too old shows it to have left
        self.all_located = every(located)
        lately = some(self.found | self.leapt | self.straying) or some(self.padding)
        self.calm = self.all_located and not lately

    def _judge(
        self,
        claim: Array,
        corrections: "Array | None",
        valid: Array,
        allowed: Array,
        elapsed: float,
    ) -> None:
        """Judge the change from the last (3, n) poses to those of `claim`."""
        change, span = claim - self._claim, self._drives.latency + self.claim_age
        change = change if self.calm else change * self.seen
        self.moved = _in_body(change, claim[2])
        jumps = self._too_fast(self.moved, allowed, span)
        if corrections is not None:
            change = change - corrections * (valid & self.seen)
            self.moved = _in_body(change, claim[2] - corrections[2])

        # An account per axis: commands pay in, movement draws out, and savings are capped.
        drift = _SLIP * np.maximum.reduce(allowed) + _CREEP
        gain = elapsed * (allowed + drift) - np.concatenate([self.moved, -self.moved])
        cap = allowed * span
        self._credit = np.minimum(self._credit + gain, cap)
        self.calm &= not (some(jumps) or some(self._credit < self._overdraft))
        if self.calm:
            return
        self._credit = np.where(valid & self.valid & ~jumps, self._credit, cap)
        self._settling -= elapsed
        jumps |= self._watch_straying(gain, elapsed)
        self._settling[jumps] = _SETTLE
        self.leapt, self.jumped = jumps, self._settling > 0

    def _too_fast(self, moved: Array, allowed: Array, span: Array) -> Array:
        """Which movements no base could make."""
        limits = self._drives.upper[::2]
        if self._drives.any_unlimited:
            commanded = [allowed[LINEAR].sum(axis=0), allowed[TURNS].sum(axis=0)]
            limits = np.where(limits < FASTEST, limits, commanded)
        most = limits * span + self._jump
        return (np.hypot(moved[0], moved[1]) > most[0]) | (np.abs(moved[2]) > most[1])

    def _watch_straying(self, gain: Array, elapsed: float) -> Array:
        """Hold the robots whose accounts are overdrawn, after this tick's (6, n) `gain`.

        One step that overdraws it is a correction of the pose. Returns the robots that made one.
        """
        overdrawn = self._credit < self._overdraft
        corrected = strays = overdrawn.any(axis=0)
        if strays.any():
            sudden = (overdrawn & (gain < _SUDDEN * self._overdraft)).any(axis=0)
            corrected = sudden & (self._settling <= 0) & ~self.straying
            debt, self._credit = np.maximum(-self._credit, 0), np.where(strays, 0, self._credit)
            strays = strays & ~corrected
            debt[TURNS] *= self._drives.lever
            self.padding = np.minimum(self.padding + 2 * strays * debt.max(axis=0), _MOST_PADDING)
            self._pause[strays] = _PAUSE
        self.padding = np.maximum(self.padding - _PADDING_FADE * elapsed, 0)
        self._pause -= elapsed
        self.straying = self._pause > 0
        return corrected


def _in_body(change: Array, yaw: Array) -> Array:
    """A (3, n) change of poses that ends at `yaw`, in the body frame halfway through it."""
    turn = wrap(change[2])
    shift = (change[0] + 1j * change[1]) * np.exp(1j * (turn / 2 - yaw))
    return np.array([shift.real, shift.imag, turn])
