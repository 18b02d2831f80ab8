"""What happens to moving robots while /clock stands still.

Either a simulator is paused, and its robots will resume at full speed; or only the clock has been
lost, and they drive on. So they are braked without the filter, which learns of it only if time
turns out to have passed.
"""

import numpy as np

from ellipse_cbf.filter import SafetyFilter
from ellipse_cbf.ros.middleware.pacing import STALL, TickTiming
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.tick.result import Result, stopped


class Pause:
    """One standstill of the clock."""

    def __init__(self, safety: SafetyFilter, last: Result, now: float) -> None:
        """`last` is the result of the tick before it, at `now`."""
        self._safety, self._result, self._began = safety, last, now
        self._drives = Drives(safety.fleet.robots, 1 / safety.fleet.rate)
        self._ticks = self._zeros = 0

    def brake(self) -> Result:
        """One more period of braking."""
        twists = self._result.commands.T
        commands = self._drives.brake(twists, self._drives.ticks_to_rest(twists)).T
        self._result = stopped(self._result, commands)
        self._zeros += not commands.any()
        self._ticks += self._zeros * self._drives.period <= self._drives.latency.max() + STALL
        return self._result

    def end(self, timing: TickTiming) -> float:
        """Bring the filter up to date. Returns the seconds to count since its last step."""
        if not timing.rewound and timing.now - self._began < STALL:
            return max(timing.now - self._began, timing.elapsed)
        unknown = np.full_like(self._result.commands, np.nan)
        for _ in range(self._ticks):
            self._safety.step(unknown, np.zeros_like(unknown), stop=True)
        return timing.elapsed
