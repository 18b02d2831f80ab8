"""How long a fleet has stood, and whether the node may doze.

Robots that stand and are told to stand get zeros whatever the filter finds. So it need only look
now and then, for diagnostics and for robots that yield, and at once when anything is asked of it.
"""

from ellipse_cbf.fleet.model import Fleet, column

_DOZE_AFTER, _NAP = 2.0, 0.2  # s at rest, and between two steps from then on, at most
_MOST_ROBOTS = 32  # the messages of more could not be caught up with in one tick


class Rest:
    """Counts the ticks at which every command was zero."""

    def __init__(self, fleet: Fleet, split: bool) -> None:
        """A node of a `split` fleet never dozes, since the others count on its reports."""
        self._period, self._seconds = 1 / fleet.rate, 0.0
        self._settle = 0.1 + float(column(fleet.robots, "latency").max()) + 2 * self._period
        self._may_doze = not split and len(fleet.robots) <= _MOST_ROBOTS
        # What has come during a nap may count as that old, so no timeout may be as short.
        timeouts = [fleet.pose_timeout, *([fleet.movers.timeout] if fleet.movers else [])]
        timeouts += [min(robot.scan_timeout, robot.localiser_timeout) for robot in fleet.robots]
        self._nap, self._dozed = min(_NAP, min(timeouts) / 2), 0.0

    @property
    def reached(self) -> bool:
        """Whether zeros have been sent for long enough that every robot stands."""
        return self._seconds >= self._settle

    def count(self, moving: bool) -> None:
        """A tick has sent its commands."""
        self._seconds = 0.0 if moving else self._seconds + self._period

    def dozes(self, elapsed: float) -> bool:
        """Whether a tick at which nothing is asked for can do without a step."""
        sleepy = self._may_doze and self._seconds >= self._settle + _DOZE_AFTER
        if dozes := sleepy and self._dozed + elapsed + self._period / 2 < self._nap:
            self._dozed += elapsed
        return dozes

    def wake(self) -> float:
        """The seconds that have been dozed since the last step."""
        dozed, self._dozed = self._dozed, 0.0
        return dozed
