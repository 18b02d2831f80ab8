"""Decides whose route is searched for next, and whether two robots should change places in line."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from ellipse_cbf.control.guidance.traffic.body import FINE, STEP, Body
from ellipse_cbf.control.guidance.traffic.driver import Driver
from ellipse_cbf.control.guidance.traffic.lattice import Floor, Work
from ellipse_cbf.control.guidance.traffic.plan import Track
from ellipse_cbf.control.guidance.traffic.router import HORIZON, Offer, Router, Wish
from ellipse_cbf.control.guidance.traffic.schedule import Booking, Schedule, Timetable

_SEARCH_TIME = 0.4  # s that a robot can drive on while its route is searched for
_RETRY = 0.5  # s until a robot that cannot arrive tries again; it doubles, up to
_LAST_RETRY = 4.0
_REVIEW = 3.0  # s of waiting after which a robot looks for a better route
_PATIENCE, _HURRIED = 2.0, 30.0  # s of delay up to which a robot keeps near its plan; and if
_QUEUE = 2  # more robots than this wait for a route
_WAY_OUT = 20  # steps by which a robot came, and will presumably leave
_WORTH = 1.0  # s that a change must gain
_LONG_DELAY = 2.0  # s from which going first is tried
_STEP_ASIDE = 2.0  # s that a robot gets to set off in, when another is put before it
_SHORT_OF_GOAL, _STILL_IN_THE_WAY = 8.0, 1000.0  # s that not arriving counts as
_AGEING = 20.0  # s of waiting that double a robot's priority
_EXTEND = 100  # steps before the end of the horizon at which the next part is searched for
_STUCK_MEMORY = 10.0  # s


@dataclass
class Case:
    """What the dispatcher remembers of one robot."""

    due: float = math.inf  # s on the dispatcher's clock at which to search
    tries: int = 0  # searches in a row that did not get it to its goal
    hindrance: int = -1  # who stood in its way then
    stuck: list[tuple[complex, float]] = field(default_factory=list)  # where, and when


class Dispatcher:
    """Runs one search at a time, a little at each tick."""

    def __init__(self, schedule: Schedule, drivers: dict[int, Driver]) -> None:
        self._schedule, self._drivers = schedule, drivers
        self.cases: dict[int, Case] = {}
        self.now = 0.0
        self._job: Work | None = None
        self._floor: Floor
        self._margin = 0.0

    def request(self, row: int, delay: float = 0.0) -> None:
        """Have a route searched for, in `delay` seconds at the latest."""
        case = self.cases.setdefault(row, Case())
        case.due = min(case.due, self.now + delay)

    def review(self, row: int) -> None:
        """A robot is waiting, and the reason may have gone."""
        self.request(row, _REVIEW)

    def stuck(self, row: int, place: complex) -> None:
        """A robot could not get to `place`. Those that it holds up go first."""
        case = self.cases.setdefault(row, Case())
        case.stuck = [*case.stuck[-3:], (place, self.now)]
        case.due = self.now + _RETRY

    def parked(self, row: int) -> bool:
        """Whether a robot of the schedule is not following a plan."""
        return row not in self._drivers or not self._drivers[row].engaged

    def work(self, floor: Floor, margin: float) -> Work:
        """Search until nothing is due. The caller may stop at any point, and call again later."""
        self._floor, self._margin = floor, margin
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
                rank = case.due + _LAST_RETRY * min(case.tries, 2) - math.log(_weight(driver))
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
        if offer and rival and rival.engaged and self._may_go_first(driver, offer, rival):
            offers = (yield from self._go_first(driver, offer, rival, table)) or offers
        granted = self._improves(driver, offers, table) and self._grant(offers, table)
        for pinned in self._drivers.values():
            pinned.pin = math.inf
        yield 0.2 + len(table) / 20
        self._conclude(driver, offers.get(row), granted)
        if granted and rival and rival.row in offers:
            self._conclude(rival, offers[rival.row], granted)

    def _may_go_first(self, driver: Driver, offer: Offer, rival: Driver) -> bool:
        """Whether it is worth two more searches."""
        if _one_goal(driver, rival, self._margin):
            return True
        return self._loss(offer) > (_SHORT_OF_GOAL + _HURRIED if self._busy() else _LONG_DELAY)

    def _go_first(
        self, driver: Driver, offer: Offer, rival: Driver, table: Timetable
    ) -> Generator[float, None, dict[int, Offer]]:
        """Routes for both, if it is better for the two of them that `driver` is before `rival`.

        Of two with one goal only the first can arrive. That is the one which can be there sooner.
        """
        theirs = table.get(rival.row)
        if not (theirs and rival.plan and theirs.route is self._schedule.routes.get(rival.row)):
            return {}
        one_goal = _one_goal(driver, rival, self._margin)
        if one_goal and not _sooner(driver, driver.to_go, rival, theirs):
            return {}
        wish = self._wish(rival, table)
        vacated = table | {rival.row: theirs.until(wish.start, _STEP_ASIDE)}
        first = yield from self._find(self._wish(driver, table), vacated)
        if not (first and first.arrives):
            return {}
        gain = _weight(driver) * (self._loss(offer) - first.delay)
        if one_goal:
            promising = _sooner(driver, first.fit.booking.enters[-1], rival, theirs)
        else:
            promising = gain > _WORTH * _weight(rival)
        if not promising:
            return {}
        second = yield from self._find(wish, table | {driver.row: first.fit.booking})
        if not second or (second.in_the_way if one_goal else not second.arrives):
            return {}
        if not one_goal and gain < _weight(rival) * (second.delay - _delay(rival, table)) + _WORTH:
            return {}
        first.fit.booking.route.cause = rival.row
        return {driver.row: first, rival.row: second}

    def _find(self, wish: Wish, table: Timetable) -> Generator[float, None, "Offer | None"]:
        return Router(wish, table, self._floor, self._margin).offer()

    def _wish(self, driver: Driver, table: Timetable) -> Wish:
        """What to search for. The robot is pinned to the step at which the search starts."""
        route, case = table[driver.row].route, self.cases.setdefault(driver.row, Case())
        start = driver.sure_of(route, self._schedule.permit(driver.row)[0], _SEARCH_TIME)
        driver.pin = start = max(start, route.at)
        stuck = [place for place, when in case.stuck if self.now - when < _STUCK_MEMORY]
        wide = case.tries % 4 == 2
        others = [
            other for other in self._drivers.values() if other.engaged and other is not driver
        ]
        patience = _HURRIED if self._busy() and not route.arrives else _PATIENCE
        return Wish(
            driver,
            start,
            self._to_clear(driver, table),
            others,
            patience,
            stuck,
            wide and not self._busy(),
        )

    def _busy(self) -> bool:
        """Whether so many robots wait for a route that a quick search is better than a good one."""
        routes = self._schedule.routes
        return (
            sum(
                case.due <= self.now and not routes[row].arrives
                for row, case in self.cases.items()
                if row in routes
            )
            > _QUEUE
        )

    def _to_clear(self, driver: Driver, table: Timetable) -> list[tuple[Body, Track]]:
        """The plans of those who cannot arrive yet, and the way out of a robot at its goal."""
        tracks = [
            (other.body, other.plan.track(other.plan.cursor, 0, HORIZON))
            for row, other in self._drivers.items()
            if other is not driver
            and other.engaged
            and other.plan
            and row in table
            and not (table[row].arrives or self._in_one_queue(driver, other, table))
        ]
        for row, booking in table.items() if driver.plan else ():
            route = booking.route
            if (
                row != driver.row
                and driver.plan
                and route.last
                and abs(route.place(route.last) - driver.plan.goal) < 1
            ):
                tracks.append(
                    (route.body, Track(route.places[-_WAY_OUT:], route.headings[-_WAY_OUT:], 0))
                )
        return tracks

    def _in_one_queue(self, one: Driver, other: Driver, table: Timetable) -> bool:
        """Whether two robots wait to pass one parked robot the same way."""
        row = self.cases[one.row].hindrance
        if (
            not (one.plan and other.plan and row in table and self.parked(row))
            or self.cases[other.row].hindrance != row
        ):
            return False
        place = table[row].route.places[-1]
        first, second = (
            plan.ways[np.abs(plan.places - place).argmin()] for plan in (one.plan, other.plan)
        )
        return bool((first / second).real > 0)

    def _loss(self, offer: Offer) -> float:
        """In seconds."""
        if offer.arrives:
            return offer.delay
        return _STILL_IN_THE_WAY if offer.in_the_way else _SHORT_OF_GOAL + max(offer.delay, 0)

    def _improves(self, driver: Driver, offers: dict[int, Offer], table: Timetable) -> bool:
        """Whether to give up the robot's present route for the offers."""
        if not (offer := offers.get(driver.row)):
            return False
        if math.isfinite(driver.parting):
            return True
        if table[driver.row].arrives:
            return offer.arrives and offer.delay < _delay(driver, table) - _WORTH
        stays = offer.fit.booking.route.last == 0 and len(table[driver.row].enters) == 1
        return offer.arrives or not stays  # staying anew would only wake the others

    def _grant(self, offers: dict[int, Offer], table: Timetable) -> bool:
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

    def _conclude(self, driver: Driver, offer: Offer | None, granted: bool) -> None:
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


def _weight(driver: Driver) -> float:
    """What a second of a robot's time is worth. It grows as the robot waits, so none starves."""
    return driver.robot.priority * (1 + driver.waited / _AGEING)


def _one_goal(one: Driver, other: Driver, margin: float) -> bool:
    """Whether two robots cannot both stand at their goals."""
    if not (one.plan and other.plan):
        return False
    return abs(one.plan.goal - other.plan.goal) < one.body.apart(other.body, margin)[0] * FINE


def _sooner(driver: Driver, seconds: float, rival: Driver, theirs: Booking) -> bool:
    """Whether arriving in `seconds` is a better claim to a goal than the rival's booking."""
    return (seconds + 2 * _WORTH) / _weight(driver) < theirs.enters[-1] / _weight(rival)


def _delay(driver: Driver, table: Timetable) -> float:
    """The seconds that a robot's present route takes longer than its plan; 0 if it falls short."""
    booking = table[driver.row]
    return max(booking.enters[-1] - driver.to_go, 0.0) if booking.arrives else 0.0
