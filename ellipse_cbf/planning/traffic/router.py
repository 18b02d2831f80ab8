"""Finds one robot a route that fits into a timetable."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.planning.traffic import courtesy
from ellipse_cbf.planning.traffic.body import FINE, STEP
from ellipse_cbf.planning.traffic.driver import Driver
from ellipse_cbf.planning.traffic.lattice import FreeSpace, Lattice
from ellipse_cbf.planning.traffic.plan import HORIZON, Plan, Track
from ellipse_cbf.planning.traffic.route import Box, Route
from ellipse_cbf.planning.traffic.schedule import NEVER, Booking, Fit, Timetable
from ellipse_cbf.planning.traffic.search import Problem, Reservations, Way, search
from ellipse_cbf.safety.bodies import SCANNED

_BEHIND = 40  # steps along which a robot may back up
_AROUND, _MOST_SEEDS = 12, 80  # steps before and after a hindrance that get a grid, and in all
_NEAR, _WIDE = (9, 1000), (40, 4000)  # rings and cells of that grid
_IN_SIGHT = 25  # steps
_STUCK = 15.0  # steps of penalty


@dataclass(frozen=True)
class RouteRequest:
    """What a search is for."""

    driver: Driver
    start: int  # the step of its present route from which the new one differs
    to_clear: courtesy.Ways  # ways that others need, on which it should not stay
    others: list[Driver]  # where it meets one of these head-on, it keeps right
    patience: float  # s of delay that it accepts rather than to look further from its plan
    stuck_at: list[complex] = field(default_factory=list)  # places where it has just got stuck
    wide: bool = False  # whether to look for a way far from the plan


@dataclass(frozen=True)
class RouteProposal:
    """A route that fits."""

    fit: Fit
    plan: Plan | None  # that it was found for
    delay: float  # s more than on an empty floor, or short of the goal, than by staying
    arrives: bool  # at the goal, or as far as plans are scheduled
    in_the_way: bool
    hindrance: int  # the row that costs it most, or -1


class Router:
    """One search. Iterate over `offer` to carry it out; it yields the ms that each piece takes."""

    def __init__(
        self, wish: RouteRequest, table: Timetable, floor: FreeSpace, margin: float
    ) -> None:
        self._wish, self._floor, self._margin = wish, floor, margin
        driver, self._own = wish.driver, table[wish.driver.row]
        self._body, route = driver.body, self._own.route
        self._others = {row: booking for row, booking in table.items() if row != driver.row}
        self._place, self._heading = route.place(wish.start), route.heading(wish.start)
        self._start = float(route.seconds[self._own.first + 1 : wish.start + 1].sum())
        self._period = STEP / driver.cruise
        self._source = plan = driver.plan if driver.engaged else None
        self._plan = plan.track(plan.nearest(self._place), _BEHIND, HORIZON) if plan else None
        self._lane = self._body.apart(self._body, margin)[0] * FINE / 2 + 0.05  # m right of a plan
        self._radii: dict[int, Array] = {}
        self._obstructed = np.zeros(0, int)  # steps of the plan at which its lidar sees something
        if floor.sightings:
            self._body = floor.sightings.limit(self._body, driver.gear)

    def offer(self) -> Generator[float, None, "RouteProposal | None"]:
        """First along the plan and beside it, which is quick and mostly enough; then on a grid."""
        claims, plan, roams = self._claims(), self._plan, self._body.roams
        yield 0.1 + len(self._others) / 25
        for new in self._floor.clearance.prepare(plan.places) if plan else ():
            yield 1.0 * new
        if plan and roams and self._floor.sightings:
            near = slice(plan.here + 1, plan.here + 1 + _IN_SIGHT)
            hit = self._floor.sightings.in_the_way(self._body, plan.places[near], plan.ways[near])
            self._obstructed = near.start + indices(hit)
            yield 2.0  # with its clearances
        lattice, way, meetings = self._lattice(free=False), None, []
        yield 0.5 + len(lattice.places) / 2000
        if plan:
            way = yield from self._search(lattice, claims, self._wish.patience if roams else np.inf)
        if plan and (way is None or way.ticks[-1] >= len(way.ticks) or not way.arrives):
            meetings = yield from self._meetings(plan)
        if way is None and roams:
            lattice = yield from self._grid(meetings)
            way = yield from self._search(lattice, claims, np.inf)
        if way is None:
            return None
        booking = self._booking(lattice, way)
        shared = {}
        for row, other in self._others.items():
            if booking.route.box.meets(other.route.box, self._radii[row].max()):
                shared[row] = other.shared(booking.discs, self._radii[row])
                yield 0.05 + shared[row].size / 80_000
        hindrance = min((m for m in meetings if way.arrives or m.stays), default=_NOBODY).row
        booking.route.cause = hindrance if hindrance >= 0 else self._met(booking)
        if len(self._obstructed):
            booking.route.cause = SCANNED
        fit = Fit(booking, self._wish.start - self._own.first, shared)
        return RouteProposal(
            fit, self._source, self._delay(booking, way), way.arrives, way.in_the_way, hindrance
        )

    def _lattice(self, free: bool) -> Lattice:
        lattice = Lattice(self._body, self._floor, self._place, self._heading)
        if self._plan:
            lattice.add_plan(
                self._plan, free, self._lane if self._body.roams and self._others else 0
            )
            lattice.obstruct(self._plan.places[self._obstructed])
        return lattice

    def _grid(self, meetings: list["_Meeting"]) -> Generator[float, None, Lattice]:
        """The lattice with others' ways, and a grid round them, the start and the meetings."""
        lattice, seeds = self._lattice(free=True), [np.array([self._place]), *self._seeds(meetings)]
        for track in self._tracks():
            lattice.add_track(track)
            seeds.append(track.places)
        yield 0.6 + len(lattice.places) / 2000
        yield from lattice.add_grid(np.concatenate(seeds), *(_WIDE if self._wish.wide else _NEAR))
        return lattice

    def _claims(self) -> Reservations:
        start = self._body.discs(np.array([self._place]), np.array([self._heading]))
        parts = [(np.zeros(0, complex), *np.zeros((3, 0)))]
        for row, booking in self._others.items():
            self._radii[row] = radii = booking.radii(self._body, start, self._margin)
            steps = slice(booking.final + 1)
            for centres in booking.discs[:, steps]:
                parts.append((centres, radii[steps], booking.enters[steps], booking.leaves[steps]))
        return Reservations(*[np.concatenate(column) for column in zip(*parts, strict=True)])

    def _meetings(self, plan: Track) -> Generator[float, None, list["_Meeting"]]:
        """Whom the robot would meet if it drove its plan at once, and who stays on it."""
        discs = self._body.discs(plan.places[plan.here :], plan.ways[plan.here :])
        times = self._start + self._period * np.arange(discs.shape[1])
        box, meetings = Box.round(discs), []
        for row, booking in self._others.items():
            if not box.meets(booking.route.box, self._radii[row].max()):
                continue
            shared = booking.shared(discs, self._radii[row])
            mine, theirs = np.nonzero(shared[:, : booking.final + 1])
            when, steps = times[mine], plan.here + mine
            if len(mine):
                miss = np.maximum(booking.enters[theirs] - when, when - booking.leaves[theirs])
                rank = 100 * np.maximum(miss - 1, 0) + when
                meetings.append(_Meeting(rank.min(), row, steps[rank.argmin()], False))
            if (
                len(stays := indices(theirs == booking.final))
                and booking.leaves[booking.final] >= NEVER
            ):
                meetings.append(_Meeting(when[stays[0]] + 1, row, steps[stays[0]], True))
            yield 0.05 + shared.size / 60_000
        return meetings

    def _tracks(self) -> Iterator[Track]:
        """The ways of up to two robots that want to come through where it is."""
        count = 0
        for _, track in self._wish.to_clear:
            away = np.abs(track.places - self._place)
            if away.min() < 2 * STEP and (count := count + 1) <= 2:
                yield track.around(int(away.argmin()), _BEHIND, _BEHIND)

    def _seeds(self, meetings: list["_Meeting"]) -> list[Array]:
        """The points of the plan round its start and round the worst meetings."""
        if not (plan := self._plan):
            return []
        chosen = np.zeros(len(plan.places), bool)
        for step in [
            plan.here,
            *self._obstructed[-1:],
            *[meeting.step for meeting in sorted(meetings)],
        ]:
            if chosen.sum() < _MOST_SEEDS:
                chosen[max(step - 2 * _AROUND, 0) : step + _AROUND] = True
        return [plan.places[chosen]]

    def _search(
        self, lattice: Lattice, claims: Reservations, patience: float
    ) -> Generator[float, None, "Way | None"]:
        body, margin, wish = self._body, self._margin, self._wish
        discs = body.discs(lattice.places, lattice.headings)
        if body.roams:
            lattice.penalties += courtesy.squeeze_penalties(
                body, discs, self._others.values(), margin
            )
            for spot in wish.stuck_at:
                lattice.penalties += _STUCK * (np.abs(lattice.places - spot) < 0.7 * STEP)
            yield 0.2 + len(self._others) / 50 + discs.size / 30_000
            if self._plan:
                lattice.preferences += courtesy.keep_right(
                    lattice.places, self._plan, self._period, self._lane, wish.others
                )
            yield 0.2 + len(wish.others) / 40 + discs.size / 6000
        costs = lattice.costs()
        yield 0.2 + costs.nnz / 50_000
        in_the_way = None
        if np.isinf(patience):
            in_the_way = yield from courtesy.in_the_way(body, discs, wish.to_clear, margin)
        problem = Problem(
            costs, discs, lattice.goal, self._start, self._period, in_the_way, patience
        )
        way = yield from search(problem, claims)
        # A way along the plan that takes heavy penalties may well be worse than one beside it.
        if way and lattice.penalties[way.poses].sum() * self._period > patience:
            return None
        return way

    def _booking(self, lattice: Lattice, way: Way) -> Booking:
        """The steps that it keeps of its old route, then the new ones."""
        old, kept = self._own.route, slice(self._own.first, self._wish.start)
        on_plan = lattice.planned(way.poses)
        on_plan[0] = old.on_plan[kept.stop]
        route = Route(
            self._body,
            np.append(old.places[kept], lattice.places[way.poses]),
            np.append(old.headings[kept], lattice.headings[way.poses]),
            np.append(old.on_plan[kept], on_plan),
            STEP / self._period,
        )
        route.arrives = (
            way.arrives and self._source is not None and route.places[-1] == self._source.goal
        )
        count, reached = kept.stop - kept.start, self._start + way.ticks[1:] * self._period
        enters = np.concatenate([np.zeros(count), [self._start], reached - self._period])
        return Booking(
            route, 0, enters, np.concatenate([np.full(count, self._start), reached, [NEVER]])
        )

    def _delay(self, booking: Booking, way: Way) -> float:
        waits = way.ticks[-1] - (len(way.ticks) - 1) if way.arrives else 0
        driving = booking.route.seconds[-len(way.poses) :][1:].sum()
        if not (plan := self._plan):
            return float(driving)
        reached = int(np.abs(plan.places - booking.route.places[-1]).argmin())
        turn = abs(np.angle(plan.ways[plan.here] / self._heading)) * (not self._body.omni)
        usual = (reached - plan.here) * self._period + turn / (0.7 * self._body.turn_rate)
        return float(driving + waits * self._period - usual)

    def _met(self, booking: Booking) -> int:
        """The nearest robot on its way to a place that this one leaves its plan at, or -1."""
        aside = indices(~booking.route.on_plan)
        if len(aside) == 0 or not self._others:
            return -1
        place = booking.route.places[aside[0]]
        ahead = {row: other.route.places[other.first :] for row, other in self._others.items()}
        return min(ahead, key=lambda row: np.abs(ahead[row] - place).min())


class _Meeting(NamedTuple):
    rank: float  # lower for one that is surer and sooner
    row: int
    step: int  # of the plan
    stays: bool


_NOBODY = _Meeting(0, -1, 0, False)
