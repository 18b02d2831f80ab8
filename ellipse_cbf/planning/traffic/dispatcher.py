"""Decides whose route is searched for next, and grants what is found."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, field

from ellipse_cbf.planning.traffic.body import STEP
from ellipse_cbf.planning.traffic.courtesy import same_way, ways_out
from ellipse_cbf.planning.traffic.driver import Driver
from ellipse_cbf.planning.traffic.lattice import FreeSpace, Work
from ellipse_cbf.planning.traffic.plan import HORIZON
from ellipse_cbf.planning.traffic.precedence import (
    SHORT_OF_GOAL,
    WORTH,
    Conflict,
    delay,
    weight,
)
from ellipse_cbf.planning.traffic.router import RouteProposal, Router, RouteRequest
from ellipse_cbf.planning.traffic.schedule import Schedule, Timetable

_SEARCH_TIME = 0.4  # s that a robot can drive on while its route is searched for
_RETRY = 0.5  # s until a robot that cannot arrive tries again; it doubles, up to
_LAST_RETRY = 4.0
_REVIEW = 3.0  # s of waiting after which a robot looks for a better route
_PATIENCE, _HURRIED = 2.0, 30.0  # s of delay up to which a robot keeps near its plan; and if
_QUEUE = 2  # more robots than this wait for a route
_LONG_DELAY = 2.0  # s from which going first is tried
_STEP_ASIDE = 2.0  # s that a robot gets to set off in, when another is put before it
_EXTEND = 100  # steps before the end of the horizon at which the next part is searched for
_STUCK_MEMORY = 10.0  # s


@dataclass
class Case:
    """What the dispatcher remembers of one robot."""

    due: float = math.inf  # s on the dispatcher's clock at which to search
    tries: int = 0  # searches in a row that did not get it to its goal
    hindrance: int = -1  # who stood in its way then
    stuck: list[tuple[complex, float]] = field(default_factory=list)  # where, and when
    obstructed: bool = False  # its lidar sees something on its route


class Dispatcher:
    """Runs one search at a time, a little at each tick."""

    def __init__(
        self, schedule: Schedule, drivers: dict[int, Driver], floor: Callable[[int], FreeSpace]
    ) -> None:
        """`floor` gives what the robot of a row has to keep clear of now."""
        self._schedule, self._drivers, self._floor = schedule, drivers, floor
        self.cases: dict[int, Case] = {}
        self.now = 0.0
        self._job: Work | None = None
        self._margin = 0.0

    def request(self, row: int, seconds: float = 0.0) -> None:
        """Have a route searched for, in `seconds` at the latest."""
        case = self.cases.setdefault(row, Case())
        case.due = min(case.due, self.now + seconds)

    def review(self, row: int) -> None:
        """A robot is waiting, and the reason may have gone."""
        self.request(row, _REVIEW)

    def stuck(self, row: int, place: complex) -> None:
        """A robot could not get to `place`. Those that it holds up go first."""
        case = self.cases.setdefault(row, Case())
        case.stuck = [*case.stuck[-3:], (place, self.now)]
        case.due = self.now + _RETRY

    def obstructed(self, row: int) -> None:
        """A robot needs a way round something that has turned up."""
        self.request(row)
        self.cases[row].obstructed = True

    def parked(self, row: int) -> bool:
        """Whether a robot of the schedule is not following a plan."""
        return row not in self._drivers or not self._drivers[row].engaged

    def work(self, margin: float) -> Work:
        """Search until nothing is due. The caller may stop at any point, and call again later."""
        self._margin = margin
        self._wake()
        while self._job or (row := self._next()) is not None:
            self._job = self._job or self._serve(row)  # type: ignore[arg-type]
            for cost in self._job:  # noqa: UP028, since `yield from` would close the job with this
                yield cost
            self._job = None
            self._wake()

    def _wake(self) -> None:
        """Bring forward the searches that a changed route may have made worth it."""
        changed, self._schedule.changed = self._schedule.changed, set()
        for row, driver in self._drivers.items() if changed else ():
            if driver.engaged and row not in changed:
                hindered = self.cases[row].tries and self.cases[row].hindrance in changed
                if hindered or (
                    not changed.isdisjoint(self._schedule.routes[row].after)
                    and self._schedule.stranded(row)
                ):
                    self.request(row)

    def _next(self) -> int | None:
        due = []
        for row, case in list(self.cases.items()):
            driver = self._drivers[row]
            if not (driver.engaged or self._can_yield(driver)):
                del self.cases[row]
            elif case.due <= self.now:
                route = self._schedule.routes[row]
                content = (
                    route.arrives
                    and math.isinf(driver.parting)
                    and not self._schedule.stranded(row)
                )
                rank = case.due + _LAST_RETRY * min(case.tries, 2) - math.log(weight(driver))
                due.append(((content, rank), row))
        return min(due, default=((True, 0), None))[1]

    def _can_yield(self, driver: Driver) -> bool:
        return driver.idle and driver.body.roams and driver.row in self._schedule.routes

    def _serve(self, row: int) -> Work:
        """Find one robot a route."""
        driver, case = self._drivers[row], self.cases[row]
        case.due = math.inf
        table = self._schedule.timetable(self._sure(_SEARCH_TIME))
        yield 0.3 + len(table) / 10
        if self._schedule.routes.get(row) is not table[row].route:
            return self.request(row)
        offer = yield from self._find(self._wish(driver, table), table)
        offers = {row: offer} if offer else {}
        rival = self._drivers.get(offer.hindrance) if offer else None
        if offer and rival and rival.engaged and rival.plan and rival.row in table:
            contest = Conflict(driver, offer, rival, table[rival.row], self._margin)
            if contest.is_open(SHORT_OF_GOAL + _HURRIED if self._busy() else _LONG_DELAY):
                offers = (yield from self._go_first(contest, table)) or offers
        granted = self._improves(driver, offers, table) and self._grant(offers, table)
        case.obstructed = False
        for pinned in self._drivers.values():
            pinned.pin = math.inf
        yield 0.2 + len(table) / 20
        self._conclude(driver, offers.get(row), granted)
        if granted and rival and rival.row in offers:
            self._conclude(rival, offers[rival.row], granted)

    def _go_first(
        self, contest: Conflict, table: Timetable
    ) -> Generator[float, None, dict[int, RouteProposal]]:
        """Routes for both robots, if the first of them wins the contest."""
        driver, rival, routes = contest.driver, contest.rival, self._schedule.routes
        if any(routes.get(row) is not table[row].route for row in (driver.row, rival.row)):
            return {}
        wish = self._wish(rival, table)
        vacated = table | {rival.row: contest.theirs.until(wish.start, _STEP_ASIDE)}
        first = yield from self._find(self._wish(driver, table), vacated)
        if not (first and contest.promising(first)):
            return {}
        second = yield from self._find(wish, table | {driver.row: first.fit.booking})
        if not (second and contest.won(second)):
            return {}
        first.fit.booking.route.cause = rival.row
        return {driver.row: first, rival.row: second}

    def _find(
        self, wish: RouteRequest, table: Timetable
    ) -> Generator[float, None, "RouteProposal | None"]:
        return Router(wish, table, self._floor(wish.driver.row), self._margin).offer()

    def _wish(self, driver: Driver, table: Timetable) -> RouteRequest:
        """What to search for. The robot is pinned to the step at which the search starts."""
        route, case = table[driver.row].route, self.cases.setdefault(driver.row, Case())
        start = driver.sure_of(route, self._schedule.permit(driver.row)[0], _SEARCH_TIME)
        driver.pin = start = max(start, route.at)
        stuck = [place for place, when in case.stuck if self.now - when < _STUCK_MEMORY]
        others = [one for one in self._drivers.values() if one.engaged and one is not driver]
        to_clear = [
            (other.body, other.plan.track(other.plan.cursor, 0, HORIZON))
            for other in others
            if other.plan and self._needs_way(other, driver, table)
        ]
        to_clear, busy = to_clear + ways_out(driver, table), self._busy()
        patience = _HURRIED if busy and not route.arrives else _PATIENCE
        wide = case.tries % 4 == 2 and not busy
        return RouteRequest(driver, start, to_clear, others, patience, stuck, wide)

    def _busy(self) -> bool:
        """Whether so many robots wait for a route that a quick search is better than a good one."""
        routes = self._schedule.routes
        due = [row for row, case in self.cases.items() if case.due <= self.now and row in routes]
        return sum(not routes[row].arrives for row in due) > _QUEUE

    def _needs_way(self, other: Driver, driver: Driver, table: Timetable) -> bool:
        """Whether `other` cannot arrive yet, and is not in one queue with `driver`."""
        if other.row not in table or table[other.row].arrives:
            return False
        row = self.cases[driver.row].hindrance
        both_wait = row in table and self.parked(row) and self.cases[other.row].hindrance == row
        if both_wait and driver.plan and other.plan:
            return not same_way(driver.plan, other.plan, table[row].route.places[-1])
        return True

    def _improves(self, driver: Driver, offers: dict[int, RouteProposal], table: Timetable) -> bool:
        """Whether to give up the robot's present route for the offers."""
        if not (offer := offers.get(driver.row)):
            return False
        obstructed = driver.row in self.cases and self.cases[driver.row].obstructed
        if math.isfinite(driver.parting) or (offer.arrives and obstructed):
            return True
        if table[driver.row].arrives:
            return offer.arrives and offer.delay < delay(driver, table[driver.row]) - WORTH
        stays = offer.fit.booking.route.last == 0 and len(table[driver.row].enters) == 1
        return offer.arrives or not stays  # staying anew would only wake the others

    def _grant(self, offers: dict[int, RouteProposal], table: Timetable) -> bool:
        routes = self._schedule.routes
        if any(routes.get(row) is not table[row].route for row in offers):
            return False
        fits = {row: offer.fit for row, offer in offers.items()}
        if not self._schedule.grant(fits, table, self._sure(0), self._margin):
            return False
        for row, offer in offers.items():
            route = offer.fit.booking.route
            route.at = min(table[row].route.at - table[row].first, offer.fit.kept)
            if offer.arrives and row in self.cases:
                self.cases[row].tries, self.cases[row].due = 0, math.inf
            if self._drivers[row].start(route, offer.plan):
                self.request(row)
        return True

    def _conclude(self, driver: Driver, offer: RouteProposal | None, granted: bool) -> None:
        """Decide when to search again for a robot, and ask whoever is in its way to move."""
        row, schedule = driver.row, self._schedule
        if not (driver.engaged and (case := self.cases.get(row))):
            return
        route = schedule.routes[row]
        if math.isfinite(driver.parting) or (schedule.stranded(row) and not granted):
            self.request(row, _RETRY / 2)
        elif granted and offer and offer.arrives and not route.arrives:  # a part of a long plan
            self.request(row, max(route.last - _EXTEND, 1) * STEP / driver.cruise)
        elif not route.arrives:
            before, case.hindrance = case.hindrance, offer.hindrance if offer else case.hindrance
            self.request(
                row, min(_RETRY * 2 ** min(case.tries, 9), _LAST_RETRY) + route.seconds.sum() / 2
            )
            case.tries += offer is not None
            other = self._drivers.get(case.hindrance)
            if other and (
                self._can_yield(other)
                or (other.engaged and before != other.row and self.cases[other.row].tries)
            ):
                self.request(other.row)

    def _sure(self, seconds: float) -> dict[int, int]:
        """For each moving robot, the step that it needs to go on for `seconds` and then stop."""
        routes = self._schedule.routes
        return {
            row: driver.sure_of(routes[row], self._schedule.permit(row)[0], seconds)
            for row, driver in self._drivers.items()
            if driver.engaged
        }
