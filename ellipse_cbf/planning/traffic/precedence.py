"""Which of two robots should go first. Times are in seconds."""

from ellipse_cbf.planning.traffic.body import FINE
from ellipse_cbf.planning.traffic.driver import Driver
from ellipse_cbf.planning.traffic.router import RouteProposal
from ellipse_cbf.planning.traffic.schedule import Booking

WORTH = 1.0  # that a change must gain
SHORT_OF_GOAL, _STILL_IN_THE_WAY = 8.0, 1000.0  # that not arriving counts as
_AGEING = 20.0  # of waiting that add a robot's priority to its weight once more


def weight(driver: Driver) -> float:
    """What a second of a robot's time is worth. It grows as the robot waits, so none starves."""
    return driver.robot.priority * (1 + driver.waited / _AGEING)


def loss(offer: RouteProposal) -> float:
    """What an offer costs its robot."""
    if offer.arrives:
        return offer.delay
    return _STILL_IN_THE_WAY if offer.in_the_way else SHORT_OF_GOAL + max(offer.delay, 0)


def delay(driver: Driver, booking: Booking) -> float:
    """How much longer a robot's booking takes than its plan; 0 if it falls short."""
    return max(booking.enters[-1] - driver.to_go, 0.0) if booking.arrives else 0.0


class Conflict:
    """A robot has got an `offer` behind a rival, and might go before it instead.

    It does if that gains more than the rival loses. Of two with one goal only the first can
    arrive, and that should be the one which can be there sooner.
    """

    def __init__(
        self, driver: Driver, offer: RouteProposal, rival: Driver, theirs: Booking, margin: float
    ) -> None:
        self.driver, self.rival, self.theirs, self._offer = driver, rival, theirs, offer
        size = driver.body.apart(rival.body, margin)[0] * FINE
        one, other = driver.plan, rival.plan
        self._one_goal = bool(one and other and abs(one.goal - other.goal) < size)
        self._gain = 0.0

    def is_open(self, bearable: float) -> bool:
        """Whether it is worth a search, given the loss that a robot has to bear."""
        return self._sooner(self.driver.to_go) if self._one_goal else loss(self._offer) > bearable

    def promising(self, first: RouteProposal) -> bool:
        """Whether the robot's route, if it goes first, is worth a search for the rival's."""
        self._gain = weight(self.driver) * (loss(self._offer) - first.delay)
        if self._one_goal:
            return first.arrives and self._sooner(first.fit.booking.enters[-1])
        return first.arrives and self._gain > WORTH * weight(self.rival)

    def won(self, second: RouteProposal) -> bool:
        """Whether to change the order, given the rival's route behind that `promising` one."""
        if self._one_goal:
            return not second.in_the_way
        lost = weight(self.rival) * (second.delay - delay(self.rival, self.theirs))
        return second.arrives and self._gain >= lost + WORTH

    def _sooner(self, seconds: float) -> bool:
        theirs = self.theirs.enters[-1]
        return (seconds + 2 * WORTH) / weight(self.driver) < theirs / weight(self.rival)
