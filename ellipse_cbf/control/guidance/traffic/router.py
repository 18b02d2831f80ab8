"""Finds one robot a route that fits into a timetable."""

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, dot, indices
from ellipse_cbf.control.guidance.traffic.body import FINE, STEP, Body, distances
from ellipse_cbf.control.guidance.traffic.driver import Driver
from ellipse_cbf.control.guidance.traffic.lattice import Floor, Lattice, Track
from ellipse_cbf.control.guidance.traffic.plan import Plan
from ellipse_cbf.control.guidance.traffic.route import Route
from ellipse_cbf.control.guidance.traffic.schedule import NEVER, Booking, Timetable
from ellipse_cbf.control.guidance.traffic.search import Claims, Way, search

HORIZON = 300  # steps of a plan that are scheduled at once
_BEHIND = 40  # steps along which a robot may back up
_PROMPT = 1.0  # s of delay up to which a robot simply waits on its plan
_AROUND, _MOST_SEEDS = 12, 90  # steps before and after a shared place that get a grid, and in all
_NEAR, _WIDE = (9, 1100), (40, 4000)  # rings and cells of that grid
_SQUEEZE, _COURTESY, _STUCK = 4.0, 2.5, 15.0  # tolls, in steps


@dataclass(frozen=True)
class Wish:
    """What a search is for."""

    driver: Driver
    start: int  # the step of its present route from which the new one differs
    to_clear: list[tuple[Body, Plan]]  # others' plans, on which it should not stay
    stuck_at: list[complex] = field(default_factory=list)  # places where it has just got stuck
    oncoming: tuple[Body, Plan] | None = None  # a robot to leave room for
    wide: bool = False  # whether to look for a way far from the plan


@dataclass(frozen=True)
class Offer:
    """A route that fits."""

    booking: Booking
    start: int  # steps before this one were kept from the old route
    radii: dict[int, Array]  # with which it keeps clear of each other booking
    delay: float  # s of time and effort, compared with an empty floor
    arrives: bool  # at the goal, or as far as plans are scheduled
    in_the_way: bool
    plan: Plan | None  # that it was found for
    hindrance: int  # the row that costs it most, or -1


class Router:
    """One search. Iterate over `offer` to carry it out."""

    def __init__(self, wish: Wish, table: Timetable, floor: Floor, margin: float) -> None:
        self._wish, self._floor, self._margin = wish, floor, margin
        driver, self._own = wish.driver, table[wish.driver.row]
        self._body, route = driver.body, self._own.route
        self._others = {row: booking for row, booking in table.items() if row != driver.row}
        self._place, self._heading = route.place(wish.start), route.heading(wish.start)
        kept = route.seconds[self._own.first + 1 : wish.start + 1]
        self._speed = driver.cruise
        self._seconds = float(kept.sum()), STEP / self._speed
        self._source = plan = driver.plan if driver.engaged else None
        self._plan = _track(plan, plan.nearest(self._place), HORIZON) if plan else None
        self._whole = bool(self._plan and plan and self._plan.places[-1] == plan.goal)
        self._radii: dict[int, Array] = {}

    def offer(self) -> Generator[float, None, "Offer | None"]:
        """First along the plan alone, which is quick and mostly enough; then off it as well."""
        claims, plan = self._claims(), self._plan
        yield 0.1 + len(self._others) / 20
        way = None
        if plan:
            lattice = Lattice(self._body, self._floor, self._place, self._heading)
            lattice.add_plan(plan, free=False)
            patience = self._least() + _PROMPT / self._seconds[1]
            way = yield from self._search(lattice, claims, patience if self._body.roams else np.inf)
        if way is None and self._body.roams:
            lattice = Lattice(self._body, self._floor, self._place, self._heading)
            tracks = list(self._tracks())
            if plan:
                lattice.add_plan(plan, free=True)
            for track in tracks:
                lattice.add_track(track)
            seeds = np.concatenate(
                [[self._place], *self._seeds(claims), *[t.places for t in tracks]]
            )
            yield 0.6 + len(claims.radii) / 2000
            yield from lattice.add_grid(seeds, *(_WIDE if self._wish.wide else _NEAR))
            way = yield from self._search(lattice, claims, np.inf)
        return self._offer(lattice, way) if way else None

    def _least(self) -> float:
        """The time steps that the plan takes on an empty floor."""
        if not self._plan:
            return 0
        turn = abs(np.angle(self._plan.ways[self._plan.here] / self._heading)) * (
            not self._body.omni
        )
        return len(self._plan.places) - 1 - self._plan.here + int(turn / (np.pi / 4) + 0.25)

    def _claims(self) -> Claims:
        start = self._body.discs(np.array([self._place]), np.array([self._heading]))
        parts = [(np.zeros(0, complex), *np.zeros((3, 0)))]
        for row, booking in self._others.items():
            self._radii[row] = radii = booking.radii(self._body, start, self._margin)
            count, discs = booking.final + 1, booking.discs
            for centres in discs[:, :count]:
                parts.append(
                    (centres, radii[:count], booking.enters[:count], booking.leaves[:count])
                )
        return Claims(*[np.concatenate(column) for column in zip(*parts, strict=True)])

    def _tracks(self) -> Generator[Track, None, None]:
        """The plans of up to two robots that want to come through where it is."""
        count = 0
        for _, plan in self._wish.to_clear:
            away = np.abs(plan.places - self._place)
            if away.min() < 2 * STEP and (count := count + 1) <= 2:
                yield _track(plan, int(away.argmin()), _BEHIND)

    def _seeds(self, claims: Claims) -> list[Array]:
        """The points of the plan round those that it shares with others, or got stuck at."""
        if not (plan := self._plan):
            return []
        points = np.append(claims.centres * FINE, self._wish.stuck_at)
        if self._wish.oncoming:
            points = np.append(points, self._wish.oncoming[1].places)
        reach = claims.radii.max(initial=0) * FINE + np.abs(self._body.centres).max() + STEP
        shared = cKDTree(columns(points)).query(columns(plan.places))[0] < reach
        around = np.convolve(shared, np.ones(2 * _AROUND + 1))[_AROUND:-_AROUND] > 0
        around[: max(plan.here - _AROUND, 0)] = False
        return [plan.places[indices(around)[:_MOST_SEEDS]]]

    def _search(
        self, lattice: Lattice, claims: Claims, patience: float
    ) -> Generator[float, None, "Way | None"]:
        discs = self._body.discs(lattice.places, lattice.headings)
        if self._body.roams:
            lattice.tolls += self._tolls(lattice, discs)
        yield 0.2 + discs.size / 15_000
        costs = lattice.costs()
        yield 0.2 + costs.nnz / 50_000
        in_the_way = None
        if np.isinf(patience):
            in_the_way = np.zeros(discs.shape[1], bool)
            for body, plan in self._wish.to_clear:
                theirs = body.discs(plan.places, plan.ways)[:, plan.cursor :][:, :HORIZON]
                in_the_way |= _within(discs, theirs, self._body.apart(body, self._margin)[0])
                yield 0.1 + discs.size / 30_000
        return (
            yield from search(
                costs, discs, lattice.goal, claims, self._seconds, in_the_way, patience
            )
        )

    def _tolls(self, lattice: Lattice, discs: Array) -> Array:
        """For squeezing past a robot that stays, for where it got stuck, and for keeping left."""
        tolls = np.zeros(discs.shape[1])
        low, high = columns(discs).min(axis=(0, 1)), columns(discs).max(axis=(0, 1))
        for booking in self._others.values():
            free, least = self._body.apart(booking.route.body, self._margin)
            stays = booking.discs[:, booking.final, None]
            place = columns(stays[0])
            if (
                booking.leaves[booking.final] >= NEVER
                and ((low - 2 * free < place) & (place < high + 2 * free)).all()
            ):
                near = indices(np.abs(discs[0] - stays[0]) < 3 * free)
                apart = distances(discs[:, near], stays)[:, 0]
                tolls[near] += _SQUEEZE * ((free - apart) / (free - least)).clip(0, 1)
        for spot in self._wish.stuck_at:
            tolls += _STUCK * (np.abs(lattice.places - spot) < 0.7 * STEP)
        if self._wish.oncoming:
            body, plan = self._wish.oncoming
            berth = self._body.apart(body, self._margin)[0] * FINE
            places, ways = plan.places[plan.cursor :], plan.ways[plan.cursor :]
            away, nearest = cKDTree(columns(places)).query(columns(lattice.places))
            way = ways[nearest]
            right = ((lattice.places - places[nearest]) / way).imag  # its left is the robot's right
            meets = (dot(lattice.headings, way) < -0.5) & (away < berth)
            tolls += _COURTESY * meets * (1 - right / (0.6 * berth)).clip(0, 1)
        return tolls

    def _offer(self, lattice: Lattice, way: Way) -> Offer:
        old, kept = self._own.route, slice(self._own.first, self._wish.start)
        (start, period), poses = self._seconds, way.poses
        on_plan = lattice.on_plan[poses] & lattice.on_plan[np.append(0, poses[:-1])]
        on_plan &= np.diff(poses, prepend=0) >= np.where(poses < 8, -8, 0)  # backing up is not
        on_plan[0] = old.on_plan[kept.stop]
        route = Route(
            self._body,
            np.append(old.places[kept], lattice.places[poses]),
            np.append(old.headings[kept], lattice.headings[poses]),
            np.append(old.on_plan[kept], on_plan),
            self._speed,
        )
        route.arrives = way.arrives and self._whole
        count, reached = kept.stop - kept.start, start + way.ticks * period
        enters = np.concatenate([np.zeros(count), [start], reached[1:] - period])
        leaves = np.concatenate([np.full(count, start), reached[1:], [NEVER]])
        booking = Booking(route, 0, enters, leaves)
        route.cause = self._hindrance(way)
        delay = (way.cost - self._least()) * period
        return Offer(
            booking,
            count,
            self._radii,
            delay,
            way.arrives,
            way.in_the_way,
            self._source,
            route.cause,
        )

    def _hindrance(self, way: Way) -> int:
        """Who stays on the plan, if it does not arrive; else whom it would meet there first."""
        if not (plan := self._plan):
            return -1
        discs = self._body.discs(plan.places[plan.here :], plan.ways[plan.here :])
        times = self._seconds[0] + self._seconds[1] * np.arange(discs.shape[1])[:, None]
        meetings = []
        for row, booking in self._others.items():
            steps = slice(0 if way.arrives else booking.final, booking.final + 1)
            shared = distances(discs, booking.discs[:, steps]) < self._radii[row][steps]
            if shared.any():
                late = np.maximum(booking.enters[steps] - times, times - booking.leaves[steps])
                miss = np.maximum(late - 1, 0) * way.arrives
                meetings.append(((100 * miss + times)[shared].min(), row))
        return min(meetings, default=(0, -1))[1]


def _track(plan: Plan, here: int, ahead: int) -> Track:
    steps = slice(max(here - _BEHIND, 0), here + ahead + 1)
    return Track(plan.places[steps], plan.ways[steps], here - steps.start)


def _within(discs: Array, others: Array, radius: float) -> Array:
    """Which poses have a disc within `radius` of any of the `others`."""
    tree = cKDTree(columns(others.ravel()))
    return (tree.query(columns(discs), distance_upper_bound=radius)[0] < radius).any(axis=0)
