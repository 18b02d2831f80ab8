"""What the planners ask of one tick."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ellipse_cbf.arrays import Array, on_any_axis
from ellipse_cbf.control.guard.drives import FASTEST, Drives
from ellipse_cbf.control.states import Flags, State


@dataclass(frozen=True)
class Request:
    """The own robots' nominal commands. A robot with a fault asks for nothing."""

    nominal: Array  # (3, n) body twists
    admissible: Array  # (3, n) the nearest within the speed limits
    idle: Array  # (n,) bool: the nominal command is zero
    faulty: Array  # (n,) bool: it must brake
    faults: Flags  # why, by rising rank
    slowed: Array  # (n,) bool: its commands above are scaled down for a zone

    @staticmethod
    def of(drives: Drives, nominal: Array, faults: Flags, stop: bool) -> "Request":
        """From (3, n) nominal commands, which may be anything."""
        faults = [(State.BAD_NOMINAL, ~np.isfinite(nominal).all(axis=0)), *faults]
        if stop:
            faults.append((State.STOPPED, np.ones(drives.count, bool)))
        faulty = reduce(np.logical_or, [applies for _, applies in faults])
        nominal = np.where(faulty, 0, nominal.clip(-FASTEST, FASTEST))
        idle, slowed = ~on_any_axis(nominal != 0), np.zeros(drives.count, bool)
        return Request(nominal, drives.admissible(nominal), idle, faulty, faults, slowed)

    def directed(self, twists: Array, scheduled: Array) -> "Request":
        """The request with the twists of traffic, for the robots that it has `scheduled`."""
        if not scheduled.any():
            return self
        changed = on_any_axis(twists != self.admissible)
        return replace(self, nominal=np.where(changed, twists, self.nominal), admissible=twists)

    def scaled(self, shares: Array) -> "Request":
        """The request of planners that keep to the zones' speed limits."""
        nominal, admissible = self.nominal * shares, self.admissible * shares
        return replace(self, nominal=nominal, admissible=admissible, slowed=shares < 1)
