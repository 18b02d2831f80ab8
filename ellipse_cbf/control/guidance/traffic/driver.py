"""One robot with a plan: whether its planner still means it, and the twist that keeps its turn."""

import cmath
import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ellipse_cbf.control.guidance.traffic.body import STEP, Body
from ellipse_cbf.control.guidance.traffic.follower import Dynamics, Twist, follow
from ellipse_cbf.control.guidance.traffic.plan import Plan
from ellipse_cbf.control.guidance.traffic.route import Route
from ellipse_cbf.fleet.model import Robot

ARRIVED = 0.3  # m; goals nearer to each other than this are the same
_SAME_WAY = 0.3  # m by which a plan may differ from the route before that is a change of mind
_OFF_PLAN = 1.0  # m from its plan at which a robot is not following it
_OFF_ROUTE = 0.7  # m from its route at which it needs a new one
_IDLE = 1.0  # s of zero commands after which a robot has halted
_FORGET = 60.0  # and after which its plan is dropped
_DISSENT = 0.6  # s of commands that go against the plan after which something else is driving
_DISTRUST = 1.5  # s for which it must then drive along its plan, to count as following it again
_FACES = 1.0  # rad between its heading and its plan, up to which it faces that
_RENEWAL = 1.5  # s within which a planner that repeats its plan is expected to do so again
_STALL = 3.0  # s without headway, though it may go, after which it is stuck
_PACE_MEMORY = 120.0  # s, time constant of the speed that its planner has asked for
_USUAL_SPEED, _YIELDING_SPEED = 0.8, 0.3  # m/s
_HAND_OVER = 3  # steps before its route leaves the plan at which the filter takes the wheel


class Manner(Enum):
    """What traffic does with a robot's command."""

    FREE = ""
    WAITING = "waiting for"
    ASIDE = "pulling aside for"
    BACKING = "backing up for"


@dataclass(frozen=True)
class Order:
    """What a robot should do at one tick."""

    twist: Twist
    manner: Manner = Manner.FREE
    cause: int = -1  # row in the fleet


class Driver:
    """A robot is `engaged`, and has to keep its turn, while its commands follow its plan."""

    def __init__(self, row: int, robot: Robot, body: Body, period: float) -> None:
        self.row, self.robot, self.body, self._period = row, robot, body, period
        accels = min(robot.max_accel, 5.0), min(robot.max_turn_accel, 10.0)
        self.dynamics = Dynamics(robot.latency + period + 0.1, *accels)
        self.plan: Plan | None = None
        self.engaged = False
        self.idle = False  # it `yields`, and is free to
        self.place, self.heading, self.speed = 0j, 1 + 0j, 0.0
        self.pin = math.inf  # the step that it must not pass: a search starts from there
        self.parting = math.inf  # the first step of its route that its planner has given up
        self.waited = 0.0  # s lost to others on this trip
        self._pace, self._driven = 0.0, 0.0  # m/s that its planner asked for, and for how many m
        self._idle = self._dissent = self._stall = 0.0
        self._renewal = math.inf  # s until its next plan is overdue
        self._recovers = False  # it is told only to turn, and its plans have stopped
        self._agrees: list[bool] = []  # for each step of the route: the planner goes there itself

    @property
    def cruise(self) -> float:
        """The speed to expect of it."""
        if not self.engaged:
            return min(self.robot.max_speed, _YIELDING_SPEED)
        return (
            max(self._pace, 0.05) if self._driven > 1 else min(self.robot.max_speed, _USUAL_SPEED)
        )

    @property
    def to_go(self) -> float:
        """The seconds that the rest of its plan would take on an empty floor."""
        plan = self.plan
        return (len(plan.places) - plan.cursor) * STEP / self.cruise if plan else 0.0

    def take_plan(self, plan: Plan | None, route: Route | None) -> bool:
        """Most plans repeat the last. Says whether this one calls for a new route."""
        before, self.plan = self.plan, plan
        self._renewal = _RENEWAL
        if not (plan and before and abs(plan.goal - before.goal) < ARRIVED):
            self._dissent, self._renewal = 0.0, math.inf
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
        self, place: complex, heading: complex, nominal: Twist, previous: Twist, faulty: bool
    ) -> None:
        """Take this tick's pose and nominal command, and decide whether it is `engaged`."""
        self.place, self.heading, self.speed = place, heading, math.hypot(*previous[:2])
        self._idle = 0.0 if any(nominal) else self._idle + self._period
        self.idle = self.robot.yields and self._idle > 0 and not faulty
        if self._idle > _FORGET:
            self.plan = None
        if not (plan := self.plan):
            self.engaged = False
            return
        plan.follow(place)
        follows = self._weigh(plan.bearing(place, heading), nominal, previous)
        if follows and any(nominal):
            self._pace = max(
                math.hypot(*nominal[:2]), self._pace * (1 - self._period / _PACE_MEMORY)
            )
            self._driven += self.speed * self._period
        if plan.cursor >= len(plan.places) - 3 and abs(plan.goal - place) < ARRIVED:
            self.plan, self.engaged, self.waited = None, False, 0.0
        elif self.engaged:
            self.engaged = self._idle < _IDLE and self._dissent < _DISSENT
        else:
            self.engaged = (
                any(nominal) and follows and self._dissent == 0 and plan.off(place) < _OFF_PLAN
            )
            self._stall = 0.0

    def keeps_to(self, route: Route) -> bool:
        """Whether it is to drive the route: it follows its plan, or it is clearing the way."""
        return self.engaged or (self.idle and route.at < route.last)

    def keeps_up(self, route: Route, limit: int) -> bool:
        """Count the steps reached. Says no if the robot is stuck, or too far off its route."""
        moved = route.advance(self.place, self.heading, min(limit + 1, route.last))
        limit = int(min(limit, self.parting - 1))  # a search's pin is too brief to excuse it
        may_go = route.at < limit and (
            route.left(self.place, limit) > STEP or not self._agrees[limit]
        )
        self._stall = self._stall + self._period if may_go and not moved else 0.0
        patience = _STALL + 2 * route.seconds[min(route.at + 1, route.last)]
        # The next search starts at the route's end, so a robot that rests there must be near it.
        rests = route.at == route.last and not route.arrives and self.speed < 0.02
        off = abs(route.place(route.at) - self.place)
        if self._stall > patience or off > (STEP if rests else _OFF_ROUTE):
            self._stall = 0.0
            return False
        return True

    def sure_of(self, route: Route, limit: int, seconds: float) -> int:
        """The step that it will need if it goes on for `seconds` and then stops."""
        distance = self.dynamics.stopping_distance(self.speed) + self.speed * seconds
        return route.step_beyond(
            distance + STEP / 2 if self.speed > 0.02 else 0, self._limit(limit)
        )

    def order(self, route: Route, limit: int, leader: int, nominal: Twist) -> Order:
        """The nominal twist, slowed to stop at step `limit`; or the filter's own on a detour."""
        stop = self._limit(limit)
        leader = leader if stop == limit and leader >= 0 else route.cause
        ahead = self._agrees[route.at + 1 : route.step_beyond(_HAND_OVER * STEP, route.last) + 1]
        ahead = ahead[: max(int(min(self.parting, route.last + 1)) - route.at - 1, 0)]
        pace = self._pace if self.engaged else self.cruise
        if self._recovers:  # a follower would drive on after a small turn; a recovery does not
            return Order(nominal)
        if self.body.roams and not all(ahead) and pace > 0:
            twist = follow(route, stop, self.place, self.heading, pace, self.dynamics)
            if not any(twist):
                return Order(twist, Manner.WAITING, leader)
            cause = route.cause if route.cause >= 0 else leader
            return Order(
                twist, Manner.BACKING if route.gears[route.at + 1] < 0 else Manner.ASIDE, cause
            )
        if stop == route.last and route.arrives:
            return Order(nominal)
        speed, left = math.hypot(*nominal[:2]), route.left(self.place, stop)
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

    def _weigh(self, bearing: float, nominal: Twist, previous: Twist) -> bool:
        """Count a command for or against a plan that leads off at `bearing`, and say which."""
        follows, faces = self._follows(bearing, nominal, previous), abs(bearing) < _FACES
        self._renewal -= self._period
        self._recovers = faces and self._renewal < 0 and not any(nominal[:2])
        if not follows:
            self._dissent += self._period
            if self._dissent >= _DISSENT:
                self._dissent = _DISTRUST
                self.plan = self.plan if self._renewal > 0 else None
        elif any(nominal) and (self.engaged or self.body.omni or (faces and abs(nominal[2]) < 0.6)):
            self._dissent = max(self._dissent - self._period, 0)
        return follows

    def _follows(self, bearing: float, nominal: Twist, previous: Twist) -> bool:
        """Whether a command could be meant to follow a plan that leads off at `bearing`.

        Some planners ask only for a little more than the robot is doing. So a part of a command
        counts against the plan only if it is not a step back from the filter's own last one.
        """
        way, velocity = cmath.exp(1j * bearing), complex(*nominal[:2])
        onward, pull = (velocity / way).real, ((velocity - complex(*previous[:2])) / way).real
        if not any(nominal):
            return True
        if self.body.omni:
            return not (onward < 0.3 * abs(velocity) - 0.02 and pull <= 0.01)
        if nominal[0] < -0.02 and onward < 0 and pull <= 0.01:
            return False
        turn, turned = nominal[2], previous[2]
        insists = abs(turn) > 0.3 and (turn - turned) * turn > -0.01
        slack = 0.4 if abs(turn) < 0.9 else 0.0  # rad; a hard turn needs a reason
        away = turn * bearing < 0 and slack < abs(bearing) < 2 and nominal[0] >= 0
        spins = nominal[0] == 0 and turn * bearing < 0.3 * abs(turn) and abs(bearing) < 2
        return not (insists and (away or spins))
