"""One tick of traffic: who follows a plan, who stands, and what each may do now."""

import time
from dataclasses import field, replace

import numpy as np

from ellipse_cbf.arrays import Array, indices, record, some
from ellipse_cbf.cadence import Cadence
from ellipse_cbf.estimation.request import Request
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.traffic.agenda import Agenda
from ellipse_cbf.planning.traffic.body import FINE, Body, distances
from ellipse_cbf.planning.traffic.clearance import Clearance
from ellipse_cbf.planning.traffic.dispatch import Dispatch, place
from ellipse_cbf.planning.traffic.driver import ARRIVED, Driver, Manner, Mode, Order
from ellipse_cbf.planning.traffic.floor import FAR, NEARBY, Floor
from ellipse_cbf.planning.traffic.follower import Twist
from ellipse_cbf.planning.traffic.head_start import head_start
from ellipse_cbf.planning.traffic.plan import Plan
from ellipse_cbf.planning.traffic.progress import Progress, Stance
from ellipse_cbf.planning.traffic.requests import Requests
from ellipse_cbf.planning.traffic.route import Route
from ellipse_cbf.planning.traffic.scan_map import ScanMap, Things
from ellipse_cbf.planning.traffic.schedule import Schedule
from ellipse_cbf.planning.traffic.trimming import Trimming
from ellipse_cbf.safety.bodies import GHOST, SCANNED, Bodies
from ellipse_cbf.safety.scanned import Scanned
from ellipse_cbf.safety.world import World

_WORK_SHARE = 0.25  # of a period that a tick spends on searches
_MOST_WORK = 9.0  # ms
_REVIEW = 3.0  # s without headway after which a robot looks for another route
_SURVEY = 0.45  # s between two looks at what the lidars show
_SWERVE = 20  # steps before a parked robot at which a car is left to steering
_WARY = 0.4  # s at a driven vehicle's top speed that a route keeps from it, at least
_BEHIND = np.array([0.2, 0.4, 0.6])  # m from its tail that it must have seen, to plan on backing


@record
class Directions:
    """What traffic makes of one tick. Dictionaries and sets are by row in the fleet."""

    twists: Array  # (3, own)
    scheduled: Array  # (own,) bool: it keeps to a route
    trimmed: Array  # (own,) bool: it is led past something that hinders it on that route
    expected: set[int] = field(default_factory=set)  # rows that have a route, or stand
    orders: dict[int, Order] = field(default_factory=dict)  # those that are not the nominal command
    blocked: dict[int, list[int]] = field(default_factory=dict)  # the chain of waits, if any
    routes: dict[int, tuple[Route, int, int]] = field(default_factory=dict)  # with step and limit

    @staticmethod
    def none(twists: Array) -> "Directions":
        """Nobody keeps to a route."""
        scheduled, trimmed = np.zeros((2, twists.shape[1]), bool)
        return Directions(twists, scheduled, trimmed)


class Traffic:
    """It costs nothing until a robot has a plan."""

    def __init__(self, fleet: Fleet, rows: Array, room: Room, cadence: Cadence) -> None:
        self._fleet = fleet
        self._period = 1 / fleet.rate
        self._cadence = cadence
        self._own = {row: k for k, row in enumerate(rows.tolist())}
        self._bodies: dict[int, Body] = {}
        self._drivers: dict[int, Driver] = {}
        self._schedule = Schedule()
        self._progress = Progress(len(fleet.robots))
        self._agenda = Agenda(self._schedule, self._drivers, self._progress)
        self._dispatch: Dispatch | None = None
        self._trimmings: dict[int, Trimming] = {}
        self._floor = Floor(room, fleet.usual_wall_margin, Clearance(room, FINE, FAR), Things())
        self._scan_map = ScanMap()
        self._scanned: Scanned | None = None
        self._surveyed = 0.0  # s

    def set_plan(self, row: int, points: "Array | None") -> None:
        """Take a robot's plan as complex points, or withdraw it."""
        if not self._drivers:
            for other in self._own:
                if self._fleet.robots[other].yields:
                    self._driver(other)
        plan = None if points is None else Plan(points)
        self._driver(row).take_plan(plan, self._schedule.routes.get(row))

    def set_room(self, room: Room) -> None:
        """Search on a new map from now on."""
        self._floor = replace(self._floor, room=room, walls=Clearance(room, FINE, FAR))

    def direct(
        self, fleet: Fleet, world: World, request: Request, circling: Array, hindered: Array
    ) -> Directions:
        """The twists to aim for.

        Robots that are `circling` a roundabout are left to steering. Those that were `hindered` at
        the last tick got less than was asked for them.
        """
        if not self._drivers:
            return Directions.none(request.admissible)
        progress = self._progress
        is_first = progress.now == 0
        progress.now += self._period
        self._fleet = fleet
        self._scanned = world.scanned
        nominal = request.admissible.T.tolist()
        previous = world.braking.previous.T.tolist()
        places = world.bodies.sweeps.origin.tolist()
        headings = world.bodies.sweeps.heading.tolist()
        for row, driver in self._drivers.items():
            k = self._own[row]
            gear = driver.gear
            driver.locate(places[k], headings[k], nominal[k], previous[k])
            driver.idle = driver.robot.yields and not (any(nominal[k]) or request.faulty[k])
            self._change_mode(driver, nominal[k], bool(circling[k]), driver.gear != gear)
            self._trimmings[row].advance(self._period, hindered[k])
        if self._cadence.due or is_first:  # no search may start without those who stand
            self._watch_the_rest(world.bodies)
        if world.scanned and progress.now - self._surveyed > _SURVEY:
            self._survey(world.scanned, world.bodies)
        directions = Directions.none(request.admissible.copy())
        directions.expected.update(self._schedule.routes)
        for row, driver in self._drivers.items():
            if driver.mode is not Mode.FREE:
                self._direct(driver, nominal[self._own[row]], world, directions)
            elif driver.goal is not None and abs(driver.goal - driver.place) < ARRIVED:
                directions.scheduled[self._own[row]] = not driver.idle  # a wall may be close behind
        return directions

    def _change_mode(self, driver: Driver, nominal: Twist, circling: bool, shifted: bool) -> None:
        row = driver.row
        before = driver.mode
        gone = before is Mode.PAUSED and self._progress.delay(row) == np.inf
        driver.mode = driver.next_mode(nominal, self._schedule.routes.get(row), gone)
        if driver.has_turn and (circling or shifted or self._swerves(driver)):
            driver.mode = Mode.FREE
        if driver.mode is Mode.FREE and before is not Mode.FREE:
            driver.trail = None
            self._stand(driver)
        elif driver.mode is Mode.DRIVING and before is Mode.FREE:
            self._schedule.remove(row)
            others = self._schedule.routes.values()
            self._stand(driver, head_start(driver, others, self._floor, self._fleet.margin))
            self._agenda.request(row)

    def _stand(self, driver: Driver, route: Route | None = None) -> None:
        place(driver, route, self._schedule, self._progress, self._fleet.margin)

    def _direct(self, driver: Driver, nominal: Twist, world: World, out: Directions) -> None:
        row = driver.row
        k = self._own[row]
        route = self._schedule.routes[row]
        furthest = min(self._schedule.permit(row)[0] + 1, route.last)
        if route.advance(driver.place, driver.heading, furthest):
            self._progress.reach(row, driver.place)
        limit, leader = self._schedule.permit(row)
        out.routes[row] = route, route.at, limit
        self._judge(driver, route, limit)
        chain = self._agenda.chain(row)
        if self._progress.blocked(row) or (chain and route.at >= limit):
            out.blocked[row] = chain
            if chain[-1:] == [row] and driver.body.roams:  # steering may find a gap that it missed
                return
        order = driver.order(route, limit, leader, nominal)
        out.scheduled[k] = bool(order) or not driver.idle
        if not order:
            return
        if order.manner is Manner.WAITING and driver.speed < driver.cruise / 2:
            driver.waited += self._period
            self._agenda.request(row, _REVIEW)
        trimming = self._trimmings[row]
        if trimming.active:
            trimmed = self._trim(driver, route, driver.stop(limit), order, world)
            out.trimmed[k] = bool(trimmed)
            order = trimmed or order
        if order.manner is Manner.FREE and not trimming.hindered:
            self._progress.pause(row)  # however slowly it goes, that is its planner's choice
        out.twists[:, k] = order.twist
        if order.manner is not Manner.FREE:
            out.orders[row] = order

    def _trim(
        self, driver: Driver, route: Route, stop: int, order: Order, world: World
    ) -> Order | None:
        trimming = self._trimmings[driver.row]
        if self._cadence.phase == driver.row % self._cadence.ticks:  # so that no tick has them all
            trimming.choose(route, stop, world, self._floor.walls, self._in_view(driver).reverses)
        return trimming.trim(route, stop, order)

    def _judge(self, driver: Driver, route: Route, limit: int) -> None:
        """Tell `Progress` why a robot might stand, and ask for a route if it needs another."""
        row = driver.row
        if driver.mode is Mode.PAUSED:
            self._progress.pause(row)
            return
        if driver.has_left(route):
            driver.parting = route.at + 1
        at_goal = route.arrives and route.at == route.last
        if route.at >= min(limit, driver.parting - 1) and not at_goal:
            self._progress.hold(row)
        if driver.parting < np.inf:
            self._agenda.mend(row)
        elif self._progress.stalled(row):
            self._agenda.mend(row, _REVIEW)

    def _survey(self, scanned: Scanned, bodies: Bodies) -> None:
        """Note what the lidars show, and ask for routes round the things that stay."""
        now = self._progress.now
        self._surveyed = now
        if not any(driver.body.roams for driver in self._drivers.values()):
            return
        robots = bodies.outlines().take(indices(bodies.identity < GHOST))
        things = self._scan_map.update(scanned, robots, self._floor.walls, now)
        self._floor = replace(self._floor, things=things)
        for row, driver in self._drivers.items():
            if driver.mode is Mode.DRIVING and self._has_changed(driver):
                self._agenda.mend(row)

    def _has_changed(self, driver: Driver) -> bool:
        """Whether a thing has turned up on a route, or the one that it waits for has gone."""
        route = self._schedule.routes[driver.row]
        if route.arrives or route.at < route.last or route.cause != SCANNED or not driver.plan:
            return self._floor.blocks(route)
        ahead = driver.plan.track(driver.plan.cursor, 0, NEARBY)
        return not some(self._floor.barred(driver.body, ahead.places, ahead.ways, squarely=True))

    def _swerves(self, driver: Driver) -> bool:
        """Whether a car has a parked robot just ahead. Only steering can take it past."""
        body = driver.body
        plan = driver.plan
        if body.roams or driver.robot.evasion == "slow" or not (plan and self._fleet.steering):
            return False
        ahead = plan.track(plan.cursor, 0, _SWERVE)
        discs = body.discs(ahead.places, ahead.ways)
        return any(
            distances(discs, route.discs).min() < body.apart(route.body, self._fleet.margin)[1]
            for row, route in self._schedule.routes.items()
            if row not in self._drivers or self._drivers[row].mode is Mode.FREE
            if row != driver.row
        )

    def _watch_the_rest(self, bodies: Bodies) -> None:
        """Enter the robots that stand without a route, and take out those that move without one."""
        schedule = self._schedule
        robots = indices(bodies.identity < GHOST)
        rows = bodies.identity[robots]
        poses = np.array([bodies.sweeps.origin[robots], bodies.sweeps.heading[robots]])
        for row, stance, origin, heading in self._progress.update(rows, poses):
            driver = self._drivers.get(row)
            if driver and driver.mode is not Mode.FREE:
                continue
            if stance is Stance.MOVES:
                schedule.remove(row)
                continue
            body = self._body(row).spun() if stance is Stance.SPINS else self._body(row)
            schedule.impose(row, Route.standing(body, origin, heading), self._fleet.margin)
        for row in schedule.routes.keys() - set(rows.tolist()):  # another node's, now far away
            schedule.remove(row)
            self._progress.forget(row)

    def search(self, deadline: float | None) -> None:
        """Do this tick's share of the searches."""
        if not self._drivers:
            return
        allowance = min(1e3 * _WORK_SHARE * self._period, _MOST_WORK)
        while dispatch := self._dispatch or self._next_dispatch():
            allowance -= dispatch.advance()
            self._dispatch = None if dispatch.done else dispatch
            if allowance <= 0 or (deadline is not None and time.perf_counter() > deadline):
                return

    def _next_dispatch(self) -> Dispatch | None:
        driver = self._agenda.take()
        if not driver:
            return None
        requests = Requests(
            schedule=self._schedule,
            drivers=self._drivers,
            progress=self._progress,
            agenda=self._agenda,
            body_of=self._in_view,
            floor=replace(self._floor, wall_margin=self._fleet.usual_wall_margin),
            margin=self._fleet.margin,
        )
        return Dispatch(driver, requests)

    def _in_view(self, driver: Driver) -> Body:
        """A robot's body, less the moves that would lead onto unseen floor."""
        body = driver.body
        scanned = self._scanned
        robot = self._own[driver.row]
        if not (scanned and scanned.partial[robot]):
            return body
        behind = driver.gear * (body.outline.real.min() - _BEHIND + 0j)
        if scanned.looked_at(robot, behind).all():
            return body
        return body.blind_behind(float(scanned.blind_speed[robot]))

    def _driver(self, row: int) -> Driver:
        if row not in self._drivers:
            self._drivers[row] = Driver(row, self._fleet.robots[row], self._body(row), self._period)
            self._trimmings[row] = Trimming(self._drivers[row], self._own[row])
        return self._drivers[row]

    def _body(self, row: int) -> Body:
        if row not in self._bodies:
            robot = self._fleet.robots[row]
            body = Body.of(robot)
            if not robot.controlled:  # the stop check keeps further from one that may set off
                margin = _WARY * robot.max_speed
                body = replace(
                    body.spun(), radius=body.reach + 2 * margin, core=body.reach + margin
                )
            if not self._fleet.steering:
                body = replace(body, roams=False, edges=False)
            self._bodies[row] = body
        return self._bodies[row]
