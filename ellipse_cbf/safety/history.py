"""The commands sent lately, and so how far each robot can still move: its sweep.

Six-row arrays are ordered as by `arrays.mirrored`.
"""

import numpy as np

from ellipse_cbf.arrays import Array, every, mirrored, net, record, some
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.envelopes import Sweeps


class InFlight:
    """The commands that may still move each robot from the pose measured at this tick."""

    def __init__(
        self, drives: Drives, sent: Array, window: Array, weights: Array, acting: Array
    ) -> None:
        """`sent` is (k, 6, n), newest first. Each can act for `weights` seconds, if `acting`."""
        self._drives, self._weights = drives, weights
        self.window = window  # (n,) s: the latency, and one period to reach a command
        self._greatest = np.maximum.accumulate(sent)  # of each command and all that came after it
        self.fastest = np.maximum.reduce(sent * acting)  # (6, n)
        self._slowest = np.minimum.reduce(np.where(acting, sent, self.fastest))
        sums = np.add.reduce(sent * weights)
        ahead, back = sums[:3], sums[3:]
        self.net, self.gross = ahead - back, ahead + back  # (3, n) m and rad that they add up to
        # (6, n) older travel that no pose has shown; and the most of it, for a stalled robot.
        self.unseen = self.reached = np.zeros(sums.shape)
        self.frozen: Array | None = None  # (n,) bool: at its pose, or at the end of `unseen`

    def sweeps(self, origin: Array, heading: Array, commands: Array) -> Sweeps:
        """The sweeps if `commands` are sent now, and braking from the next tick on.

        travel = the integral over the window of the greatest speed that can be acting, plus the
        travel of the stop, plus what is `unseen`.
        """
        speeds, seconds = mirrored(commands), self._drives.stopping_seconds(commands)
        travel = np.add.reduce(np.maximum(self._greatest, speeds) * self._weights)
        travel = np.maximum(travel + speeds * seconds + self.unseen, self.reached)
        glide = net(np.minimum(self._slowest, speeds)) * seconds
        if self.frozen is not None:
            glide = np.where(self.frozen, net(self.unseen), glide)
        return Sweeps(origin, heading, travel, glide, self._drives.endless)

    def time_to_rest(self, commands: Array) -> Array:
        """Seconds until each robot stands, if it brakes after `commands`."""
        return self.window + self._drives.period * (1 + self._drives.ticks_to_rest(commands))


@record
class Braking:
    """What the own robots do if they brake from this tick on. That is always safe."""

    previous: Array  # (3, n) the commands of the last tick
    commands: Array  # (3, n) this tick's braking commands
    seconds: Array  # (n,) that braking takes
    sweeps: Sweeps
    flight: InFlight
    located: Array  # (n,) bool; a robot without a pose can do nothing else

    def after(self, commands: Array) -> Sweeps:
        """The sweeps if they brake only after `commands`."""
        now = self.sweeps
        return self.flight.sweeps(now.origin, now.heading, commands).where(self.located, now)


class History:
    """What has been sent, and from which poses it was last found safe."""

    def __init__(self, drives: Drives, longest: float) -> None:
        """A robot's delay may be up to `longest` seconds more than its latency."""
        self._drives, count = drives, drives.count
        depth = int(np.ceil((drives.latency.max() + longest) / drives.period)) + 2
        self._buffer = np.zeros((2 * depth, 6, count))  # twice, so a slice never wraps
        self._depth, self._newest = depth, 0
        self._delay = self._window = self._weights = self._acting = np.full(count, -1.0)
        self._behind = 0.0  # s by which the ticks lag the clock
        self._most_missed = int(np.ceil(drives.latency.max() / drives.period - 1e-9))
        self._last = np.zeros((3, count))
        self._committed: tuple[Braking, Array] | None = None

    @property
    def last(self) -> Array:
        """(3, n) the newest commands."""
        return self._last

    def catch_up(self, elapsed: float) -> bool:
        """Enter a braking command for each tick that was missed, and say whether any was.

        The last check counted on braking by the clock. To the robot these are lost commands, which
        its latency covers; without them, every late tick would stretch its stop.
        """
        period = self._drives.period
        self._behind = max(self._behind + min(elapsed, 1e3) - period, 0)
        missed, self._behind = divmod(self._behind + 1e-9, period)
        self._behind -= 1e-9
        for _ in range(min(int(missed), self._most_missed)):
            self._add(self._drives.brake(self._last, self._drives.ticks_to_rest(self._last)))
        return missed > 0

    def in_flight(self, delay: Array) -> InFlight:
        """What can still act, given each robot's latency at this tick."""
        if some(delay != self._delay):
            period = self._drives.period
            self._delay, self._window = delay, delay + period
            starts = period * np.arange(np.ceil(self._window.max() / period - 1e-9))[:, None]
            self._weights = (self._window - starts).clip(0.0, period)[:, None].repeat(6, 1)
            self._acting = np.sign(self._weights)
        sent = self._buffer[self._newest : self._newest + len(self._weights)]
        return InFlight(self._drives, sent, self._window, self._weights, self._acting)

    def braking(self, flight: InFlight, origin: Array, heading: Array, located: Array) -> Braking:
        """Braking from these poses. A robot that is not `located` stays within its last sweep."""
        ticks = self._drives.ticks_to_rest(self._last)
        commands = self._drives.brake(self._last, ticks)
        sweeps = flight.sweeps(origin, heading, commands)
        if self._committed and not every(located):
            sweeps = sweeps.where(located, Braking.after(*self._committed))
        return Braking(self._last, commands, self._drives.period * ticks, sweeps, flight, located)

    def commit(self, braking: Braking, commands: Array) -> None:
        """Record the commands that were sent instead of `braking`."""
        self._add(commands)
        self._committed = braking, commands

    def _add(self, commands: Array) -> None:
        self._newest = (self._newest - 1) % self._depth
        self._buffer[self._newest :: self._depth] = mirrored(commands)
        self._last = commands
