"""Sets up the search for one robot: where it starts, whose ways it must clear, what it may try."""

from dataclasses import dataclass, replace

import numpy as np

from ellipse_cbf.planning.progress import STALLED
from ellipse_cbf.planning.traffic.agenda import GIVE_UP, Agenda
from ellipse_cbf.planning.traffic.body import JUST_AHEAD, STEP, Body
from ellipse_cbf.planning.traffic.courtesy import Ways, same_way, ways_out
from ellipse_cbf.planning.traffic.driver import Driver, Mode
from ellipse_cbf.planning.traffic.floor import Floor
from ellipse_cbf.planning.traffic.follower import AT_REST
from ellipse_cbf.planning.traffic.plan import BEHIND, HORIZON
from ellipse_cbf.planning.traffic.route import Route
from ellipse_cbf.planning.traffic.route_request import IN_SIGHT, Impasse, RouteRequest
from ellipse_cbf.planning.traffic.router import Router
from ellipse_cbf.planning.traffic.schedule import Schedule, Timetable
from ellipse_cbf.planning.traffic.stances import Stances
from ellipse_cbf.safety.bodies import SCANNED
from ellipse_cbf.safety.scanned import Scanned

SEARCH_TIME = 0.4  # s that a robot can drive on while its route is searched for
PATIENCE = 2.0  # s of delay up to which a robot keeps near its plan, and to its place in the order
_GRAZES = 0.1  # m by which a `slow` robot's plan must miss the middle of one that it edges past
HURRIED = 30.0  # the same while many wait for a route


@dataclass(frozen=True)
class Requests:
    """For the searches that serve one robot's case."""

    schedule: Schedule
    drivers: dict[int, Driver]
    stances: Stances
    agenda: Agenda
    floor: Floor
    scanned: Scanned | None

    def is_current(self, row: int, table: Timetable) -> bool:
        """Whether a robot still has the route that it has in a timetable."""
        return self.schedule.routes.get(row) is table[row].route

    def pin(self, driver: Driver, table: Timetable) -> int | None:
        """Hold a robot to the step at which a new route would start; None if `table` is stale."""
        row = driver.row
        if not self.is_current(row, table):
            self.agenda.request(row)
            return None
        route = table[row].route
        start = driver.sure_of(route, self.schedule.permit(row)[0], SEARCH_TIME)
        driver.pin = route.at if self._is_stuck(driver, route) else max(start, route.at)
        return driver.pin

    def router(self, driver: Driver, table: Timetable) -> Router | None:
        """A search for a robot, which is pinned; None if `table` is stale."""
        start = self.pin(driver, table)
        if start is None:
            return None
        row = driver.row
        route = table[row].route
        case = self.agenda.case(row)
        pose = route.place(start), route.heading(start)
        stands = route.last == 0 and driver.speed < AT_REST
        if stands or self._is_stuck(driver, route) or driver.has_left(route):
            pose = driver.place, driver.heading
        others = [other for other in self.drivers.values() if other is not driver]
        busy = self.agenda.busy()
        has_given_up = case.tries > 0 and case.hindrance == SCANNED
        plan = driver.plan if driver.has_turn else None
        behind = 0 if driver.body.edges else BEHIND  # a `slow` robot cannot be led back
        impasse = self._impasse(row, table)
        request = RouteRequest(
            row=row,
            body=self._body(driver, route, impasse),
            floor=self.floor,
            own=table[row],
            others={other: booking for other, booking in table.items() if other != row},
            start=start,
            pose=pose,
            period=STEP / driver.cruise,
            source=plan,
            plan=plan.track(plan.nearest(pose[0]), behind, HORIZON) if plan else None,
            trail=driver.trail.until(*pose) if driver.trail and not plan else None,
            patience=HURRIED if busy and not route.arrives else PATIENCE,
            to_clear=self._ways_needed(driver, others, table) + ways_out(driver, table),
            driving=[other for other in others if other.mode is Mode.DRIVING],
            stuck_at=[pose for pose, _ in case.stuck],
            wide=case.tries % 4 == 2 and not busy and driver.body.roams,
            gives_up=driver.blocked or (has_given_up and route.at < route.last),
            has_given_up=has_given_up,
            impasse=impasse,
        )
        return Router(request)

    def _body(self, driver: Driver, route: Route, impasse: Impasse | None) -> Body:
        """A `slow` robot may leave its plan only to edge past one that it blocks in turn."""
        body = driver.in_view(self.scanned)
        if not (body.edges and driver.plan):
            return body
        edges = not route.on_plan[route.at :].all()
        if impasse and impasse.mutual and self.agenda.chain(driver.row):
            middle = impasse.blocker.route.place(impasse.blocker.first)
            edges |= driver.plan.distance_to(np.array([middle]))[0] > _GRAZES
        return replace(body, roams=True, reverses=False) if edges else body

    def _is_stuck(self, driver: Driver, route: Route) -> bool:
        """Whether a robot is not going to reach the next steps of its route."""
        return driver.stalled or self.floor.blocks(route, JUST_AHEAD)

    def _ways_needed(self, driver: Driver, others: list[Driver], table: Timetable) -> Ways:
        """The plans of the robots that cannot arrive yet, but for those in one queue with it."""
        ways = []
        blocker = self.agenda.case(driver.row).hindrance
        for other in others:
            plan = other.plan
            if not (plan and other.has_turn and other.row in table) or table[other.row].arrives:
                continue
            queues = blocker in table and self.agenda.case(other.row).hindrance == blocker
            if queues and self._is_parked(blocker) and driver.plan:
                place = table[blocker].route.place(table[blocker].first)
                if same_way(driver.plan, plan, place):
                    continue
            ways.append((other.body, plan.track(plan.cursor, 0, HORIZON)))
        return ways

    def _impasse(self, row: int, table: Timetable) -> Impasse | None:
        """What a robot that has long had no way may try, once all who block it stand."""
        driver = self.drivers[row]
        blocker = self.agenda.case(row).hindrance
        swerves = driver.robot.evasion == "steer" and not driver.body.roams  # a car
        if swerves and blocker in table and self._is_parked(blocker):
            return Impasse(table[blocker], mutual=False, approaches=True)
        if blocker in table and self._can_meet(driver, blocker, table):
            halfway = table[blocker].final == 0
            return Impasse(table[blocker], mutual=True, approaches=True, halfway=halfway)
        chain = self.agenda.chain(row)
        if not chain or not table.keys() >= set(chain):
            return None
        mutual = row in chain
        approaches = self._is_parked(chain[0])
        if mutual:  # each first gets a try at edging past
            approaches = self.agenda.case(row).tries > GIVE_UP + 1
        for other in chain:
            approaches &= table[other].final == 0 and self.stances.stood(other) > STALLED
        return Impasse(table[chain[0]], mutual, approaches)

    def _can_meet(self, driver: Driver, blocker: int, table: Timetable) -> bool:
        """Whether two `slow` robots block each other out of sight, with room to pass all the way.

        They then lose nothing by driving on until their planners see each other.
        """
        plan = driver.plan
        if not (plan and driver.body.edges) or self._is_parked(blocker):
            return False
        if self.agenda.case(blocker).hindrance != driver.row:
            return False
        theirs = table[blocker].route
        there = theirs.place(theirs.last)
        if table[blocker].arrives or abs(there - driver.place) <= IN_SIGHT + STEP:
            return False
        ahead = plan.places[plan.cursor :]
        between = ahead[: np.abs(ahead - there).argmin() + 1]
        return bool(self.floor.wide(driver.body, between).all())

    def _is_parked(self, row: int) -> bool:
        return row not in self.drivers or self.drivers[row].mode is not Mode.DRIVING
