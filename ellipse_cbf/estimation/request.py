"""What the planners ask of one tick."""

from dataclasses import replace

import numpy as np

from ellipse_cbf.arrays import Array, every, on_any_axis, on_every_axis, record
from ellipse_cbf.estimation.estimator import Estimate, Observation
from ellipse_cbf.estimation.stalls import CRAWL, sizes
from ellipse_cbf.safety.drives import FASTEST, Drives
from ellipse_cbf.states import Flags, State


@record
class Request:
    """The own robots' nominal commands. A robot with a fault asks for nothing."""

    nominal: Array  # (3, n) body twists
    admissible: Array  # (3, n) the nearest within the speed limits
    idle: Array  # (n,) bool: the nominal command is zero
    faulty: Array  # (n,) bool: it must brake
    faults: Flags  # why, by rising rank
    slowed: Array  # (n,) bool: its commands above are scaled down for a zone
    denied: Array  # (3, n) the nominal command of a robot whose only fault is a stall
    elapsed: float  # s since the last request

    @staticmethod
    def of(drives: Drives, given: Observation, estimate: Estimate) -> "Request":
        """From nominal commands, which may be anything."""
        nominal, faults, nobody = given.nominal, list(estimate.faults), np.zeros(drives.count, bool)
        if not every(np.abs(nominal) <= FASTEST):
            faults.insert(0, (State.BAD_NOMINAL, ~on_every_axis(np.isfinite(nominal))))
            nominal = nominal.clip(-FASTEST, FASTEST)
        if given.stop:
            faults.append((State.STOPPED, ~nobody))
        faulty = np.logical_or.reduce([applies for _, applies in faults]) if faults else nobody
        nominal = np.where(faulty, 0, nominal) if faults else nominal
        stalled, denied = estimate.stalled, np.zeros(nominal.shape)
        if stalled.anyone:
            # A base with a deadband is free to follow a faster command.
            asked = sizes(drives.admissible(nominal))
            unheeded = stalled.unheeded & asked.any(axis=0) & (asked <= CRAWL).all(axis=0)
            faults = [(State.BLOCKED, unheeded), (State.POSE_FROZEN, stalled.frozen), *faults]
            held = stalled.frozen | unheeded
            faulty, denied, nominal = faulty | held, nominal * held, nominal * ~held
        idle = ~on_any_axis(nominal)
        return Request(
            nominal, drives.admissible(nominal), idle, faulty, faults, nobody, denied, given.elapsed
        )

    def directed(self, twists: Array) -> "Request":
        """The request with the twists of traffic."""
        changed = on_any_axis(twists != self.admissible)
        return replace(self, nominal=np.where(changed, twists, self.nominal), admissible=twists)

    def scaled(self, shares: Array) -> "Request":
        """The request of planners that keep to the zones' speed limits."""
        nominal, admissible = self.nominal * shares, self.admissible * shares
        return replace(self, nominal=nominal, admissible=admissible, slowed=shares < 1)
