"""Finds out whether a robot should go before the one that holds it up. Times are in seconds."""

from functools import partial

from ellipse_cbf.planning.right_of_way import claim
from ellipse_cbf.planning.traffic.body import FINE
from ellipse_cbf.planning.traffic.driver import Driver
from ellipse_cbf.planning.traffic.proposal import RouteProposal
from ellipse_cbf.planning.traffic.requests import HURRIED, PATIENCE, Requests
from ellipse_cbf.planning.traffic.router import Router
from ellipse_cbf.planning.traffic.schedule import NEVER, Booking, Timetable
from ellipse_cbf.planning.traffic.task import Task

WORTH = 1.0  # that a change must gain
_SHORT_OF_GOAL = 8.0  # that not arriving counts as


def delay(driver: Driver, booking: Booking) -> float:
    """How much longer a robot's booking takes than its plan; 0 if it falls short."""
    return max(booking.enters[-1] - driver.to_go, 0.0) if booking.arrives else 0.0


class Contest(Task):
    """The robot goes first if it has the larger `claim`. Each one's loss is found by a search.

    Of two with one goal only the first can arrive, so that is the one which can be there sooner.
    """

    def __init__(
        self,
        proposals: dict[int, RouteProposal],
        driver: Driver,
        rival: Driver,
        table: Timetable,
        requests: Requests,
    ) -> None:
        """`proposals` has its route behind the rival. If it wins, both get new ones there."""
        super().__init__(self._search_first)
        self._proposals = proposals
        self._driver = driver
        self._rival = rival
        self._table = table
        self._requests = requests
        behind = proposals[driver.row]
        self._loss = behind.delay
        if not behind.arrives:
            self._loss = NEVER if behind.in_the_way else _SHORT_OF_GOAL + max(behind.delay, 0)
        size = driver.body.apart(rival.body, requests.floor.margin)[0] * FINE
        one = driver.plan
        other = rival.plan
        self._one_goal = bool(one and other and abs(one.goal - other.goal) < size)

    def is_open(self, busy: bool) -> bool:
        """Whether it is worth two more searches, while others may be `busy` waiting for theirs."""
        if self._one_goal:
            return self._is_sooner(self._driver.to_go)
        return self._loss > (_SHORT_OF_GOAL + HURRIED if busy else PATIENCE)

    def _search_first(self) -> float:
        """The robot's route, if the rival were to get out of its way."""
        row = self._rival.row
        start = self._requests.pin(self._rival, self._table)
        if start is not None:
            vacated = self._table | {row: self._table[row].until(start, PATIENCE)}
            router = self._requests.router(self._driver, vacated)
            if router:
                self._next(router, partial(self._search_second, router))
        return 0.1

    def _search_second(self, router: Router) -> float:
        """The rival's route behind that one, if there is enough to gain."""
        first = router.proposal
        if not (first and first.arrives):
            return 0.0
        promising = self._claim(first) > claim(self._rival.weight, WORTH)
        if self._one_goal:
            promising = self._is_sooner(first.fit.booking.enters[-1])
        table = self._table | {self._driver.row: first.fit.booking}
        second = self._requests.router(self._rival, table) if promising else None
        if second:
            self._next(second, partial(self._decide, first, second))
        return 0.1

    def _decide(self, first: RouteProposal, router: Router) -> float:
        rival = self._rival
        second = router.proposal
        if not second:
            return 0.0
        loss = second.delay - delay(rival, self._table[rival.row])
        won = second.arrives and self._claim(first) >= claim(rival.weight, loss) + WORTH
        if self._one_goal:
            won = not second.in_the_way
        if won:
            first.fit.booking.route.cause = rival.row
            self._proposals[self._driver.row] = first
            self._proposals[rival.row] = second
        return 0.0

    def _claim(self, first: RouteProposal) -> float:
        return claim(self._driver.weight, self._loss - first.delay)

    def _is_sooner(self, seconds: float) -> bool:
        theirs = self._table[self._rival.row].enters[-1]
        return (seconds + 2 * WORTH) / self._driver.weight < theirs / self._rival.weight
