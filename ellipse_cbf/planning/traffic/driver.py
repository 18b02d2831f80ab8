"""One robot with a plan: whether its planner still means it, and the twist that keeps its turn."""

import math
from enum import Enum

import numpy as np

from ellipse_cbf.arrays import record
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.planning.traffic.adherence import Adherence
from ellipse_cbf.planning.traffic.body import STEP, Body
from ellipse_cbf.planning.traffic.follower import Dynamics, Twist, follow
from ellipse_cbf.planning.traffic.plan import Plan
from ellipse_cbf.planning.traffic.route import Route

ARRIVED = 0.3  # m; goals nearer to each other than this are the same
_SAME_WAY = 0.3  # m by which a plan may differ from the route before that is a change of mind
_OFF_PLAN = 1.0  # m from its plan at which a robot is not following it
_OFF_ROUTE = 0.7  # m from its route at which it needs a new one
_IDLE = 1.0  # s of zero commands after which a robot has halted
_FORGET = 60.0  # and after which its plan is dropped
_STALL = 3.0  # s without headway, though it may go, after which it is stuck
_FUTILE, _ASIDE = 3, 10.0  # stalls at one place after which it is left to steering, and the s
_ELSEWHERE = 0.5  # m from that place
_ARRIVING = 8  # steps from its goal at which a planner slows down
_USUAL_SPEED, _YIELDING_SPEED = 0.8, 0.3  # m/s
_HAND_OVER = 3  # steps before its route leaves the plan at which the filter takes the wheel


class Manner(Enum):
    """What traffic does with a robot's command."""

    FREE = ""
    WAITING = "waiting for"
    ASIDE = "pulling aside for"
    BACKING = "backing up for"


@record
class Order:
    """What a robot should do at one tick."""

    twist: Twist
    manner: Manner = Manner.FREE
    cause: int = -1  # identity of the body that it gives way to


class Driver:
    """A robot is `engaged`, and has to keep its turn, while its commands follow its plan."""

    def __init__(self, row: int, robot: Robot, body: Body, period: float) -> None:
        self.row, self.robot, self._period = row, robot, period
        self.body = self._body = body
        accels = min(robot.max_accel, 5.0), min(robot.max_turn_accel, 10.0)
        self.dynamics = Dynamics(robot.latency + period + 0.1, *accels)
        self.plan: Plan | None = None
        self.engaged = False
        self.idle = False  # it `yields`, and is free to
        self.place, self.heading, self.speed = 0j, 1 + 0j, 0.0
        self.pin = math.inf  # the step that it must not pass: a search starts from there
        self.parting = math.inf  # the first step of its route that its planner has given up
        self.waited = 0.0  # s lost to others on this trip
        self._adherence, self._driven = Adherence(body.omni, period), 0.0  # m along its plans
        self.gear = 1  # -1 while its planner drives it backwards. Its tail then counts as its nose
        self._idle = self._stall = self._aside = 0.0
        self._stalls, self._stalled_at = 0, 0j
        self._agrees: list[bool] = []  # for each step of the route: the planner goes there itself

    @property
    def cruise(self) -> float:
        """The speed to expect of it."""
        if not self.engaged:
            return min(self.robot.max_speed, _YIELDING_SPEED)
        if self._driven < 1:
            return min(self.robot.max_speed, _USUAL_SPEED)
        return max(self._adherence.pace, 0.05)

    @property
    def stuck(self) -> bool:
        """Whether route after route has failed to get it away from where it is."""
        return self._stalls >= _FUTILE

    @property
    def to_go(self) -> float:
        """The seconds that the rest of its plan would take on an empty floor."""
        plan = self.plan
        return (len(plan.places) - plan.cursor) * STEP / self.cruise if plan else 0.0

    def take_plan(self, plan: Plan | None, route: Route | None) -> bool:
        """Most plans repeat the last. Says whether this one calls for a new route."""
        before, self.plan = self.plan, plan
        self._adherence.renew(bool(plan and before and abs(plan.goal - before.goal) < ARRIVED))
        if not (plan and before and route and self.engaged):
            return False
        plan.follow(self.place)
        return self._compare(route, before, plan)

    def start(self, route: Route, meant_for: Plan | None) -> bool:
        """Take a new route. Says whether a newer plan than it was `meant_for` calls for another."""
        self.pin = self.parting = math.inf
        if self.plan and meant_for:
            return self._compare(route, meant_for, self.plan)
        self._agrees = [False] * len(route.gears)
        return False

    def _compare(self, route: Route, before: Plan, plan: Plan) -> bool:
        near = plan.distance_to(route.places) < _SAME_WAY
        self._agrees = (route.on_plan & (near | (np.array(route.gears) == 0))).tolist()
        new_goal = abs(plan.goal - before.goal) > ARRIVED
        if new_goal:
            route.arrives, self.waited = False, 0.0
        # While the filter drives, its planner has to plan from places that it did not choose.
        if new_goal or (
            plan is not before and all(route.on_plan[max(route.at - 4, 0) : route.at + 2])
        ):
            steps = range(route.at + 1, route.last + 1)
            given_up = (k for k in steps if (new_goal or route.on_plan[k]) and not self._agrees[k])
            self.parting = next(given_up, math.inf)
        return new_goal or math.isfinite(self.parting)

    def observe(
        self,
        place: complex,
        heading: complex,
        nominal: Twist,
        previous: Twist,
        faulty: bool,
        elapsed: float,
    ) -> None:
        """Take this tick's pose and nominal command, and decide whether it is `engaged`."""
        self._idle = 0.0 if any(nominal) else self._idle + elapsed
        self.idle = self.robot.yields and self._idle > 0 and not faulty
        self._stalls *= bool(self.plan) and abs(place - self._stalled_at) < _ELSEWHERE
        self._aside = max(self._aside - self._period, 0) * self.stuck
        plan = self.plan = None if self._idle > _FORGET else self.plan
        if plan:
            plan.follow(place)
        if not (self.engaged or self.body.omni):
            backwards = plan and nominal[0] < 0 and abs(plan.bearing(place, heading)) > 2
            self._shift(-1 if backwards else 1)
        self.place, self.heading = place, self.gear * heading
        self.speed = math.hypot(*previous[:2])
        self.engaged = bool(plan and self._follows(plan, nominal, previous))

    def _follows(self, plan: Plan, nominal: Twist, previous: Twist) -> bool:
        adherence, steps = self._adherence, len(plan.places) - plan.cursor
        twists = self._geared(nominal), self._geared(previous)
        bearing = plan.bearing(self.place, self.heading)
        adherence.weigh(bearing, *twists, self.engaged, steps < _ARRIVING)
        self._driven += self.speed * self._period * adherence.willing
        if steps <= 3 and abs(plan.goal - self.place) < ARRIVED:
            self.plan, self.waited = None, 0.0
        elif adherence.lost and adherence.overdue:
            self.plan = None
        if not self.plan or self._aside:
            return False
        if self.engaged:
            return self._idle < _IDLE and not adherence.lost
        self._stall = 0.0
        return any(nominal) and adherence.willing and plan.off(self.place) < _OFF_PLAN

    def _shift(self, gear: int) -> None:
        if gear != self.gear:
            self.gear, self.body = gear, self._body if gear > 0 else self._body.reversed()

    def _geared(self, twist: Twist) -> Twist:
        return self.gear * twist[0], twist[1], twist[2]

    def keeps_to(self, route: Route) -> bool:
        """Whether it is to drive the route: it follows its plan, or it is clearing the way."""
        return self.engaged or (self.idle and route.at < route.last)

    def keeps_up(self, route: Route, limit: int) -> bool:
        """Count the steps reached. Says no if the robot is stuck, or too far off its route."""
        moved = route.advance(self.place, self.heading, min(limit + 1, route.last))
        may_go = route.at < min(limit, self.parting - 1)  # a pin is too brief to excuse it
        self._stall = self._stall + self._period if may_go and not moved else 0.0
        patience = _STALL + 2 * route.seconds[min(route.at + 1, route.last)]
        # The next search starts at the route's end, so a robot that rests there must be near it.
        rests = route.at == route.last and not route.arrives and self.speed < 0.02
        off = abs(route.place(route.at) - self.place)
        if self._stall > patience or off > (STEP if rests else _OFF_ROUTE):
            if self._stall > patience:
                self._stalled_at = self._stalled_at if self._stalls else self.place
                self._stalls, self._aside = self._stalls + 1, _ASIDE
            self._stall = 0.0
            return False
        return True

    def sure_of(self, route: Route, limit: int, seconds: float) -> int:
        """The step that it will need if it goes on for `seconds` and then stops."""
        distance = self.dynamics.stopping_distance(self.speed) + self.speed * seconds
        distance = distance + STEP / 2 if self.speed > 0.02 else 0
        if self.engaged and self._driven < STEP:  # some planners show their pace only on the move
            distance = max(distance, 1.5 * STEP)
        return route.step_beyond(distance, self._limit(limit))

    def order(self, route: Route, limit: int, leader: int, nominal: Twist) -> Order:
        """The nominal twist, slowed to stop at step `limit`; or the filter's own on a detour."""
        stop = self._limit(limit)
        leader = leader if stop == limit and leader >= 0 else route.cause
        ahead = self._agrees[route.at + 1 : route.step_beyond(_HAND_OVER * STEP, route.last) + 1]
        ahead = ahead[: max(int(min(self.parting, route.last + 1)) - route.at - 1, 0)]
        pace = self._adherence.top_speed if self.engaged else self.cruise
        if self.engaged and self._adherence.recovers:  # a follower drives on after a small turn
            return Order(nominal)
        if self.body.roams and not all(ahead) and pace > 0:
            twist = follow(route, stop, self.place, self.heading, pace, self.dynamics)
            if not any(twist):
                return Order(twist, Manner.WAITING, leader)
            cause = route.cause if route.cause >= 0 else leader
            manner = Manner.BACKING if route.gears[route.at + 1] < 0 else Manner.ASIDE
            return Order(self._geared(twist), manner, cause)
        if stop == route.last and route.arrives:
            return Order(nominal)
        speed, left = math.hypot(*nominal[:2]), route.left(self.place, stop)
        if speed > 0 and left == 0 and route.at < stop:  # others wait for a turn, not for an arc
            twist = follow(route, stop, self.place, self.heading, 0, self.dynamics)
            return Order(twist, Manner.WAITING, leader)
        if speed > 0:
            share = min(self.dynamics.speed_to_stop_in(left) / speed, 1)
        else:  # a turn on the spot
            share = float(route.at < stop or (not all(ahead) and pace == 0))
        if share == 1:
            return Order(nominal)
        return Order(
            (share * nominal[0], share * nominal[1], share * nominal[2]), Manner.WAITING, leader
        )

    def _limit(self, limit: int) -> int:
        return int(min(limit, self.pin, self.parting - 1))
