"""Finds one robot a route that fits into a timetable."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from ellipse_cbf.arrays import Array, indices, some
from ellipse_cbf.planning.traffic import courtesy
from ellipse_cbf.planning.traffic.body import FINE, STEP, Body
from ellipse_cbf.planning.traffic.clearance import Tiles
from ellipse_cbf.planning.traffic.driver import Driver
from ellipse_cbf.planning.traffic.floor import FAR, Floor
from ellipse_cbf.planning.traffic.grid import Extent, GridBuilder
from ellipse_cbf.planning.traffic.lattice import NO_ROOM, Lattice
from ellipse_cbf.planning.traffic.plan import HORIZON, Plan, Track
from ellipse_cbf.planning.traffic.route import Box, Route
from ellipse_cbf.planning.traffic.schedule import NEVER, Booking, Fit, Timetable
from ellipse_cbf.planning.traffic.search import Problem, Reservations, Search, Stays, Way
from ellipse_cbf.planning.traffic.task import Task
from ellipse_cbf.safety.bodies import SCANNED

Pose = tuple[complex, complex]  # a place and a heading
_BEHIND = 40  # steps along which a robot may back up
_AROUND = 12  # steps after a hindrance that get a grid, and half of those before it
_MOST_SEEDS = 80  # steps of a plan that do
_IN_SIGHT = 2.0  # m within which a planner's costmap has another robot
_GRAZES = 0.1  # m by which a `slow` robot's plan must miss the middle of one that it edges past
_NEAR = Extent(9, 1000)
_WIDE = Extent(40, 4000)


@dataclass(frozen=True)
class Impasse:
    """A robot has long had no way to its goal. It matters to one that cannot back out."""

    blocker: Booking
    mutual: bool  # their plans run through each other
    approaches: bool  # it should come near enough for its planner to see the blocker


@dataclass(frozen=True)
class RouteRequest:
    """What a search is for."""

    driver: Driver
    body: Body  # the driver's, less the moves that would lead onto unseen floor
    start: int  # the step of its present route from which the new one differs
    pose: Pose  # that it has there
    patience: float  # s of delay that it accepts rather than to look further from its plan
    to_clear: courtesy.Ways = field(default_factory=list)  # on which it should not stay
    others: list[Driver] = field(default_factory=list)  # it keeps right of those that it meets
    stuck_at: list[Pose] = field(default_factory=list)  # that it has just failed to reach
    wide: bool = False  # whether to look for a way far from the plan
    gives_up: bool = False  # on a thing that stands on its plan, which it has long waited for
    has_given_up: bool = False  # and waits out of the way, until it is worth another try
    impasse: Impasse | None = None


@dataclass(frozen=True)
class RouteProposal:
    """A route that fits."""

    fit: Fit
    plan: Plan | None  # that it was found for
    delay: float  # s more than on an empty floor, or short of the goal, than by staying
    arrives: bool  # at the goal, or as far as plans are scheduled
    in_the_way: bool
    hindrance: int  # the row that costs it most; `SCANNED` if a thing bars its way; or -1


class _Meeting(NamedTuple):
    rank: float  # lower for one that is surer and sooner
    row: int
    step: int  # of the plan
    stays: bool


class Router(Task):
    """Searches along the plan and beside it, which is quick and mostly enough; then on a grid."""

    def __init__(
        self, request: RouteRequest, table: Timetable, floor: Floor, margin: float
    ) -> None:
        super().__init__(self._reserve, self._on_grid, self._propose)
        driver = request.driver
        self._request = request
        self._floor = floor
        self._margin = margin
        self._body = request.body
        self._own = table[driver.row]
        self._others = {row: booking for row, booking in table.items() if row != driver.row}
        self._start = float(self._own.route.seconds[self._own.first + 1 : request.start + 1].sum())
        self._period = STEP / driver.cruise
        self._source = plan = driver.plan if driver.has_turn else None
        self._plan = plan.track(plan.nearest(request.pose[0]), _BEHIND, HORIZON) if plan else None
        self._trail = driver.trail.until(*request.pose) if driver.trail and not plan else None
        self._lane = self._body.apart(self._body, margin)[0] * FINE / 2 + 0.05  # m right of a plan
        self._radii: dict[int, Array] = {}  # by row, from `Booking.radii`
        self._meetings: list[_Meeting] = []
        self._way: Way | None = None
        self._barred = False
        self.proposal: RouteProposal | None = None

    def _reserve(self) -> float:
        place, heading = self._request.pose
        start = self._body.discs(np.array([place]), np.array([heading]))
        parts = [(np.zeros(0, complex), *np.zeros((3, 0)))]
        for row, booking in self._others.items():
            self._radii[row] = radii = booking.radii(self._body, start, self._margin)
            steps = slice(booking.final + 1)
            for centres in booking.discs[:, steps]:
                parts.append((centres, radii[steps], booking.enters[steps], booking.leaves[steps]))
        self._reservations = Reservations(*map(np.concatenate, zip(*parts, strict=True)))
        if self._plan:
            self._next(Tiles(self._floor.walls, self._plan.places), self._along_plan)
        return 0.1 + len(self._others) / 25

    def _along_plan(self) -> float:
        self._lay_out(free=False)
        patience = self._request.patience if self._body.roams else np.inf
        self._next(self._prefer, partial(self._search, patience), self._find_meetings)
        return 0.5 + len(self._lattice.places) / 2000

    def _on_grid(self) -> float:
        """With others' ways, and a grid round them, the start and the meetings."""
        if self._way or not self._body.roams:
            return 0.0
        self._lay_out(free=True)
        lattice = self._lattice
        lattice.add_pull_outs()
        seeds = [lattice.places[:1], self._seeds()]
        for track in self._tracks():
            lattice.add_track(track)
            seeds.append(track.places)
        if self._trail and len(self._trail.places) > 1:
            lattice.add_trail(self._trail)
            seeds.append(self._trail.places)
        grid = GridBuilder(lattice, np.concatenate(seeds), _WIDE if self._request.wide else _NEAR)
        self._next(grid, self._prefer, partial(self._search, np.inf))
        return 0.6 + len(lattice.places) / 2000

    def _lay_out(self, free: bool) -> None:
        self._lattice = Lattice(self._body, self._floor, *self._request.pose, self._period)
        if self._plan:
            self._lattice.add_plan(self._plan, free, self._lanes())
        if self._body.roams and (self._request.gives_up or self._request.has_given_up):
            self._lattice.bar(squarely=not self._request.gives_up)

    def _lanes(self) -> list[float]:
        """m to the right of the plan. A `slow` robot has lanes only to edge past another."""
        body = self._body
        if self._others and body.roams:
            return [self._lane]
        impasse = self._request.impasse
        if body.edges and impasse and impasse.mutual:
            most = body.apart(impasse.blocker.route.body, self._margin)[1] * FINE - _GRAZES
            return [most, -most]
        return []

    def _prefer(self) -> float:
        """Put a price on the poses that are likely trouble, and on the left side of the way."""
        lattice = self._lattice
        request = self._request
        self._discs = discs = self._body.discs(lattice.places, lattice.headings)
        others = self._others.values()
        lattice.penalties += courtesy.squeeze_penalties(self._body, discs, others, self._margin)
        if not self._body.roams:
            return 0.1
        for place, heading in request.stuck_at:
            there = np.abs(lattice.places - place) < 0.7 * STEP
            lattice.penalties += NO_ROOM * (there & ((lattice.headings / heading).real > 0.97))
        if self._plan:
            lattice.preferences += courtesy.keep_right(
                lattice.places, self._plan, self._period, self._lane, request.others
            )
        return 0.4 + len(self._others) / 22 + discs.size / 5000

    def _search(self, patience: float) -> float:
        lattice = self._lattice
        costs = lattice.costs()
        goal = lattice.goal
        stays = self._stays() if np.isinf(patience) else None
        if stays and self._trail and stays.in_the_way[goal]:
            stays = replace(stays, short=True)
        if stays and len(lattice.barred) and 0 not in breadth_first_order(costs, goal)[0]:
            stays = self._aside_of(stays, int(lattice.barred[len(lattice.barred) // 2]))
            goal = -1
        problem = Problem(costs, self._discs, goal, self._start, self._period, stays, patience)
        search = Search(problem, self._reservations)
        self._next(search, partial(self._take, search, patience))
        ways = len(self._request.to_clear) if stays else 0
        return 0.2 + costs.nnz / 50_000 + ways / 30 + min(ways, 2) * self._discs.size / 4000

    def _stays(self) -> Stays:
        """A robot that cannot back out goes no further, unless it is to approach its blocker."""
        body = self._body
        places = self._lattice.places
        in_the_way = courtesy.in_the_way(body, self._discs, self._request.to_clear, self._margin)
        worth_going = np.full(len(places), self._plan is not None)
        if body.roams and body.reverses:
            return Stays(in_the_way, worth_going)
        impasse = self._request.impasse
        if not (impasse and impasse.approaches):
            return Stays(in_the_way, np.zeros(len(places), bool))
        away = np.abs(places - impasse.blocker.route.place(impasse.blocker.first))
        worth_going &= (
            self._lattice.on_plan & (away > _IN_SIGHT - STEP) & (away[0] > _IN_SIGHT + STEP)
        )
        if impasse.mutual:
            return Stays(in_the_way & ~worth_going, worth_going)
        to_pass = 3 * body.core + self._margin + self._floor.margins(places)
        wide = self._floor.at(places) >= np.minimum(to_pass, FAR - 1e-3)
        return Stays(in_the_way, worth_going & wide)

    def _aside_of(self, stays: Stays, pose: int) -> Stays:
        """With no way round the thing at a pose of its plan, it waits where a person can get by."""
        lattice = self._lattice
        self._barred = True
        heading = lattice.headings[pose]
        places = lattice.places[pose] + heading * np.arange(-_IN_SIGHT, _IN_SIGHT, STEP)
        line = self._body, Track(places, np.full(len(places), heading), 0)
        on_it = courtesy.in_the_way(self._body, self._discs, [line], self._margin)
        return Stays(stays.in_the_way | on_it, np.zeros_like(on_it), short=True)

    def _take(self, search: Search, patience: float) -> float:
        """A way along the plan that takes heavy penalties may well be worse than one beside it."""
        way = search.way
        if way and self._lattice.penalties[way.poses].sum() * self._period <= patience:
            self._way = way
        return 0.0

    def _find_meetings(self) -> float:
        """Whom the robot would meet if it drove its plan at once, and who stays on it."""
        way = self._way
        plan = self._plan
        if not plan or (way and way.arrives and way.ticks[-1] < len(way.ticks)):
            return 0.0
        discs = self._body.discs(plan.places[plan.here :], plan.ways[plan.here :])
        self._next(*[partial(self._meet, row, discs, plan.here) for row in self._near(discs)])
        return 0.1

    def _meet(self, row: int, discs: Array, first: int) -> float:
        booking = self._others[row]
        shared = booking.shared(discs, self._radii[row])
        mine, theirs = np.nonzero(shared[:, : booking.final + 1])
        when = self._start + self._period * mine
        if len(mine):
            miss = np.maximum(booking.enters[theirs] - when, when - booking.leaves[theirs])
            rank = 100 * np.maximum(miss - 1, 0) + when
            self._meetings.append(_Meeting(rank.min(), row, first + mine[rank.argmin()], False))
        stays = indices(theirs == booking.final)
        if len(stays) and booking.leaves[booking.final] >= NEVER:
            self._meetings.append(_Meeting(when[stays[0]] + 1, row, first + mine[stays[0]], True))
        return 0.05 + shared.size / 60_000

    def _near(self, discs: Array) -> list[int]:
        """The rows whose routes may come near some poses."""
        box = Box.round(discs)
        others = self._others.items()
        return [row for row, other in others if box.meets(other.route.box, self._radii[row].max())]

    def _tracks(self) -> list[Track]:
        """The ways of up to two robots that want to come through where it is."""
        tracks = []
        for _, track in self._request.to_clear:
            away = np.abs(track.places - self._request.pose[0])
            if away.min() < 2 * STEP:
                tracks.append(track.around(int(away.argmin()), _BEHIND, _BEHIND))
        return tracks[:2]

    def _seeds(self) -> Array:
        """The points of the plan round its start, round things on it and round the meetings."""
        plan = self._plan
        if not plan:
            return np.zeros(0, complex)
        things = indices(self._floor.obstructed(self._body, plan.places, plan.ways))
        meetings = [meeting.step for meeting in sorted(self._meetings)]
        chosen = np.zeros(len(plan.places), bool)
        for step in [plan.here, *things[things > plan.here][:_AROUND], *meetings]:
            if chosen.sum() < _MOST_SEEDS:
                chosen[max(step - 2 * _AROUND, 0) : step + _AROUND] = True
        return plan.places[chosen]

    def _propose(self) -> float:
        way = self._way
        if not way:
            return 0.0
        booking = self._booking(way)
        meetings = [meeting for meeting in self._meetings if way.arrives or meeting.stays]
        hindrance = min(meetings).row if meetings else -1
        if self._barred:
            hindrance = SCANNED
        booking.route.cause = hindrance if hindrance >= 0 else self._cause(booking.route)
        fit = Fit(booking, self._request.start - self._own.first, {})
        delay = self._delay(booking, way)
        self.proposal = RouteProposal(
            fit, self._source, delay, way.arrives, way.in_the_way, hindrance
        )
        self._next(*[partial(self._share, fit, row) for row in self._near(booking.discs)])
        return 0.3

    def _share(self, fit: Fit, row: int) -> float:
        fit.shared[row] = self._others[row].shared(fit.booking.discs, self._radii[row])
        return 0.05 + fit.shared[row].size / 80_000

    def _booking(self, way: Way) -> Booking:
        """The steps that it keeps of its old route, then the new ones."""
        lattice = self._lattice
        old = self._own.route
        kept = slice(self._own.first, self._request.start)
        on_plan = lattice.planned(way.poses)
        on_plan[0] = old.on_plan[kept.stop]
        route = Route(
            self._body,
            np.append(old.places[kept], lattice.places[way.poses]),
            np.append(old.headings[kept], lattice.headings[way.poses]),
            np.append(old.on_plan[kept], on_plan),
            STEP / self._period,
        )
        plan = self._source
        route.arrives = bool(way.arrives and plan and route.places[-1] == plan.goal)
        route.obstructed = some(self._floor.obstructed(self._body, route.places, route.headings))
        count = kept.stop - kept.start
        reached = self._start + way.ticks[1:] * self._period
        enters = np.concatenate([np.zeros(count), [self._start], reached - self._period])
        leaves = np.concatenate([np.full(count, self._start), reached, [NEVER]])
        return Booking(route, 0, enters, leaves)

    def _delay(self, booking: Booking, way: Way) -> float:
        waits = way.ticks[-1] - (len(way.ticks) - 1) if way.arrives else 0
        driving = booking.route.seconds[-len(way.poses) :][1:].sum()
        plan = self._plan
        if not plan:
            return float(driving)
        reached = int(np.abs(plan.places - booking.route.places[-1]).argmin())
        turn = abs(np.angle(plan.ways[plan.here] / self._request.pose[1])) * (not self._body.omni)
        usual = (reached - plan.here) * self._period + turn / self._body.usual_turn_rate
        return float(driving + waits * self._period - usual)

    def _cause(self, route: Route) -> int:
        """What a route leaves its plan for: a thing, the robot that comes nearest there, or -1."""
        aside = indices(~route.on_plan)
        plan = self._plan
        if len(aside) == 0:
            return -1
        if plan and self._floor.obstructed(self._body, plan.places, plan.ways)[plan.here :].any():
            return SCANNED
        place = route.places[aside[0]]
        ahead = {row: other.route.places[other.first :] for row, other in self._others.items()}
        return min(ahead, key=lambda row: np.abs(ahead[row] - place).min(), default=-1)
