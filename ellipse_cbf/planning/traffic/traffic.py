"""One tick of traffic: who follows a plan, who stands, and what each may do now."""

import time
from collections import defaultdict
from dataclasses import field, replace
from functools import partial

import numpy as np

from ellipse_cbf.arrays import Array, indices, record
from ellipse_cbf.cadence import Cadence
from ellipse_cbf.estimation.request import Request
from ellipse_cbf.fleet.clearance import Clearance
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.traffic.body import FINE, STEP, Body, distances
from ellipse_cbf.planning.traffic.dispatcher import Dispatcher
from ellipse_cbf.planning.traffic.driver import Driver, Manner, Order
from ellipse_cbf.planning.traffic.lattice import FreeSpace
from ellipse_cbf.planning.traffic.plan import Plan
from ellipse_cbf.planning.traffic.route import Box, Route
from ellipse_cbf.planning.traffic.schedule import Schedule
from ellipse_cbf.planning.traffic.sightings import RouteWatch, ScannedObstacles
from ellipse_cbf.planning.traffic.standing import Stance, Stances
from ellipse_cbf.safety.bodies import GHOST, Bodies
from ellipse_cbf.safety.scanned import Scanned
from ellipse_cbf.safety.world import World

_WORK_SHARE, _MOST_WORK = 0.25, 9.0  # of a period, and ms, that a tick spends on searches
_HEAD_START = 4  # steps that a robot may take before it has a route, if nobody needs them
_SWERVE = 20  # steps before a parked robot at which a car is left to steering
_WARY = 0.4  # s at a driven vehicle's top speed that a route keeps from it, at least
_GIVE_UP = 3  # searches in vain after which a robot counts as blocked


@record
class Directions:
    """What traffic makes of one tick. Dictionaries are by row in the fleet."""

    twists: Array  # (3, own)
    scheduled: Array  # (own,) bool: it keeps to a route
    expected: set[int] = field(default_factory=set)  # rows that have a route, or stand
    orders: dict[int, Order] = field(default_factory=dict)  # those that are not the nominal command
    blocked: dict[int, list[int]] = field(default_factory=dict)  # the chain of waits, if any
    routes: dict[int, tuple[Route, int, int]] = field(default_factory=dict)  # with step and limit


class Traffic:
    """It costs nothing until a robot has a plan."""

    def __init__(self, fleet: Fleet, rows: Array, room: Room, cadence: Cadence) -> None:
        self._fleet, self._room, self._period = fleet, room, 1 / fleet.rate
        self._own = {row: k for k, row in enumerate(rows.tolist())}
        self._bodies: dict[int, Body] = {}
        self._drivers: dict[int, Driver] = {}
        self._schedule = Schedule()
        self._dispatcher = Dispatcher(self._schedule, self._drivers, self._floor)
        self._clearance = Clearance(room, FINE, 1.5)
        self._scanned: Scanned | None = None
        self._watches: dict[int, RouteWatch] = defaultdict(RouteWatch)
        self._stances, self._cadence, self._watched = Stances(len(fleet.robots)), cadence, False

    def set_plan(self, row: int, points: "Array | None") -> None:
        """Take a robot's plan as complex points, or withdraw it."""
        if not self._drivers:
            for other in self._own:
                if self._fleet.robots[other].yields:
                    self._driver(other)
        driver = self._driver(row)
        if driver.take_plan(
            None if points is None else Plan(points), self._schedule.routes.get(row)
        ):
            self._dispatcher.request(row)

    def set_room(self, room: Room) -> None:
        """Search on a new map from now on."""
        self._room = room
        self._clearance.set_room(room)

    def direct(
        self,
        fleet: Fleet,
        world: World,
        request: Request,
        circling: Array,
    ) -> Directions:
        """The twists to aim for. Robots that are `circling` a roundabout are left to steering."""
        nominal, scheduled = request.admissible, np.zeros(len(self._own), bool)
        if not self._drivers:
            return Directions(nominal, scheduled)
        self._fleet = fleet
        self._scanned = world.scanned
        bodies = world.bodies
        elapsed = max(request.elapsed, self._period)
        self._dispatcher.now += self._period
        wanted, sent = nominal.T.tolist(), world.braking.previous.T.tolist()
        places, headings = bodies.sweeps.origin.tolist(), bodies.sweeps.heading.tolist()
        faulty, circles = request.faulty.tolist(), circling.tolist()
        for row, driver in self._drivers.items():
            k, before = self._own[row], (driver.engaged, driver.body)
            driver.observe(places[k], headings[k], wanted[k], sent[k], faulty[k], elapsed)
            driver.engaged &= not (circles[k] or self._swerves(driver))
            if (driver.engaged, driver.body) != before:
                self._restart(driver, head_start=driver.engaged)
        if self._cadence.due or not self._watched:  # no search may start without those who stand
            self._watched = True
            self._watch_the_rest(bodies)
        directions = Directions(nominal.copy(), scheduled, set(self._schedule.routes))
        for row, driver in self._drivers.items():
            route = self._schedule.routes.get(row)
            if route and driver.keeps_to(route):
                self._direct(driver, wanted[self._own[row]], directions)
            if driver.stuck:
                directions.blocked[row] = []
        return directions

    def _direct(self, driver: Driver, nominal: tuple[float, float, float], out: Directions) -> None:
        row, k, schedule = driver.row, self._own[driver.row], self._schedule
        route = schedule.routes[row]
        if not driver.keeps_up(route, schedule.permit(row)[0]):
            self._dispatcher.stuck(row, route.place(min(route.at + 1, route.last)))
            route = self._restart(driver, head_start=False)
        watch, now = self._watches[row], self._dispatcher.now
        if self._scanned and driver.body.roams and watch.due(now):
            sightings = self._sightings(row)
            if sightings and watch.obstructed(sightings, route, now):
                self._dispatcher.obstructed(row)
        limit, leader = schedule.permit(row)
        out.routes[row] = route, route.at, limit
        if route.at == route.last and not driver.stuck and (chain := self._chain(row)):
            out.blocked[row] = chain
            if chain[-1] == row and driver.body.roams:  # steering may find a gap that it missed
                return
        if not (any(nominal) or (driver.idle and not driver.engaged)):
            return
        order = driver.order(route, limit, leader, nominal)
        out.scheduled[k] = True
        if order.manner is not Manner.FREE:
            out.twists[:, k], out.orders[row] = order.twist, order
        if order.manner is Manner.WAITING and driver.speed < driver.cruise / 2:
            driver.waited += self._period
            self._dispatcher.review(row)

    def _swerves(self, driver: Driver) -> bool:
        """Whether a car has a parked robot just ahead. Only steering can take it past."""
        robot, body, plan = driver.robot, driver.body, driver.plan
        if body.roams or robot.evasion == "slow" or not (plan and self._fleet.steering):
            return False
        ahead = plan.track(plan.cursor, 0, _SWERVE)
        discs = body.discs(ahead.places, ahead.ways)
        return any(
            distances(discs, route.discs).min() < body.apart(route.body, self._fleet.margin)[1]
            for row, route in self._schedule.routes.items()
            if row != driver.row and self._dispatcher.parked(row)
        )

    def _chain(self, row: int) -> list[int]:
        """Who blocks a robot for good, who blocks that one, and so on; empty if it can hope."""
        chain, cases = list[int](), self._dispatcher.cases
        while row in cases and cases[row].tries >= _GIVE_UP and cases[row].hindrance >= 0:
            row = cases[row].hindrance
            if row in chain:
                break
            chain.append(row)
        route = self._schedule.routes.get(row)
        return chain if route and route.at == route.last else []

    def _restart(self, driver: Driver, head_start: bool) -> Route:
        """Replace a robot's route by standing where it is, or by the first steps of its plan."""
        route = Route.standing(driver.body, driver.place, driver.heading)
        self._schedule.remove(driver.row)
        if head_start and driver.plan and driver.body.roams:
            route = self._head_start(driver, driver.plan) or route
        self._schedule.impose(driver.row, route, self._fleet.margin)
        driver.start(route, driver.plan)
        self._stances.settle(driver.row, driver.place, driver.heading)
        if head_start:
            self._dispatcher.request(driver.row)
        return route

    def _head_start(self, driver: Driver, plan: Plan) -> Route | None:
        """A few steps straight on along the plan, so that it need not wait for a search."""
        if abs(plan.bearing(driver.place, driver.heading)) > 0.6 and not driver.body.omni:
            return None
        count = _HEAD_START + round(driver.dynamics.stopping_distance(driver.speed) / STEP)
        steps = slice(plan.cursor + 1, plan.cursor + 1 + count)
        places, headings = (
            np.append(driver.place, plan.places[steps]),
            np.append(driver.heading, plan.ways[steps]),
        )
        discs, count = driver.body.discs(places, headings), len(places)
        box = Box.round(discs)
        for other in self._schedule.routes.values():
            free = driver.body.apart(other.body, self._fleet.margin)[0]
            if box.meets(other.box, free):
                taken = distances(discs, other.discs[:, other.at :]).min(axis=1) < free
                count = min(count, indices(taken).min(initial=count))
        if count < 2:
            return None
        return Route(
            driver.body, places[:count], headings[:count], np.ones(count, bool), driver.cruise
        )

    def _watch_the_rest(self, bodies: Bodies) -> None:
        """Enter the robots that stand without a route, and take out those that move without one."""
        robots, schedule = indices(bodies.identity < GHOST), self._schedule
        rows = bodies.identity[robots]
        poses = np.array([bodies.sweeps.origin[robots], bodies.sweeps.heading[robots]])
        for row, stance, place, heading in self._stances.changes(rows, poses, self._dispatcher.now):
            driver, route = self._drivers.get(row), schedule.routes.get(row)
            if driver and route and driver.keeps_to(route):
                continue
            if stance is Stance.MOVES:
                schedule.remove(row)
                continue
            body = self._body(row).spun() if stance is Stance.SPINS else self._body(row)
            schedule.impose(row, route := Route.standing(body, place, heading), self._fleet.margin)
            if driver:
                driver.start(route, driver.plan)
        for row in schedule.routes.keys() - set(rows.tolist()):  # another node's, now far away
            schedule.remove(row)
            self._stances.forget(row)

    def search(self, deadline: float | None) -> None:
        """Do this tick's share of the searches. Work is counted, not timed, so runs repeat."""
        if not self._drivers:
            return
        allowance = min(1e3 * _WORK_SHARE * self._period, _MOST_WORK)
        for cost in self._dispatcher.work(self._fleet.margin):
            allowance -= cost
            if allowance <= 0 or (deadline is not None and time.perf_counter() > deadline):
                return

    def _floor(self, row: int) -> FreeSpace:
        margins = partial(self._room.wall_margins, usual=self._fleet.usual_wall_margin)
        return FreeSpace(self._clearance, margins, self._sightings(row))

    def _sightings(self, row: int) -> ScannedObstacles | None:
        own, scanned = self._own[row], self._scanned
        return (
            ScannedObstacles(scanned, own, self._drivers[row].place)
            if scanned and scanned.has_lidar[own]
            else None
        )

    def _driver(self, row: int) -> Driver:
        if row not in self._drivers:
            self._drivers[row] = Driver(row, self._fleet.robots[row], self._body(row), self._period)
        return self._drivers[row]

    def _body(self, row: int) -> Body:
        if row not in self._bodies:
            robot = self._fleet.robots[row]
            body = Body.of(robot)
            if not robot.controlled:  # the stop check keeps further from one that may set off
                body, margin = body.spun(), _WARY * robot.max_speed
                body = replace(body, radius=body.radius + 2 * margin, core=body.core + margin)
            self._bodies[row] = replace(body, roams=body.roams and self._fleet.steering)
        return self._bodies[row]
