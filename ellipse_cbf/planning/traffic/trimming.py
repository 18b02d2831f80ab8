"""Changes the order of a robot that something hinders on its route, by its local planner's move."""

import cmath
import math
from dataclasses import replace

import numpy as np

from ellipse_cbf.planning.traffic.body import FINE, STEP
from ellipse_cbf.planning.traffic.clearance import Clearance
from ellipse_cbf.planning.traffic.driver import CREEP, TRIM, Driver, Manner, Mode, Order
from ellipse_cbf.planning.traffic.follower import Twist
from ellipse_cbf.planning.traffic.local_planner import Move, Surroundings, planner_for
from ellipse_cbf.planning.traffic.route import Route
from ellipse_cbf.safety.world import World

_LASTS = 1.0  # s for which a hindrance counts, and a turn on the spot or backing up is kept up
_TURNED = 0.05  # rad short of its end at which such a turn is over


class Trimming:
    """For one robot."""

    def __init__(self, driver: Driver, robot: int) -> None:
        """`robot` is its index among the own robots."""
        self._driver = driver
        self._robot = robot
        self._unhindered = math.inf  # s
        self._move: Move | None = None
        self._age = 0.0  # s since that was chosen
        self._failed_to_spin_at = complex(math.inf)

    @property
    def hindered(self) -> bool:
        """Whether the robot has lately got less than was asked for it."""
        return self._unhindered < _LASTS

    @property
    def active(self) -> bool:
        """Whether its order may be changed."""
        driver = self._driver
        may_be_moved = driver.body.roams or driver.body.edges
        return self.hindered and may_be_moved and driver.mode is not Mode.PAUSED

    def advance(self, seconds: float, hindered: bool) -> None:
        """A tick begins. `hindered` is of the last one."""
        self._unhindered = 0.0 if hindered else self._unhindered + seconds
        self._age += seconds
        if not self.active:
            self._move = None

    def choose(self, route: Route, stop: int, world: World, walls: Clearance, backs: bool) -> None:
        """Pick the next move. It may be backward only if the robot `backs`."""
        driver = self._driver
        body = driver.body
        unfinished = self._is_unfinished()
        if body.omni or (unfinished and self._age <= _LASTS):
            return
        if unfinished and self._move and self._move.gear == 0:
            self._failed_to_spin_at = driver.place
        self._move = None
        self._age = 0.0
        steps = _forward(route, stop)
        if not steps:
            return
        to_go = route.left(driver.place, min(stop, steps[-1]))
        arriving = steps[-1] == route.last and route.arrives  # that is its planner's business
        if to_go < (2 * STEP if arriving else STEP / 2):
            return
        planner = planner_for(body)
        ahead = route.places[steps[0] - 1 : steps[-1] + 1][: 3 + math.ceil(planner.horizon / STEP)]
        behind = ahead[0] - route.heading(steps[0]) * planner.horizon
        self._move = planner.best(
            Surroundings.of(world, self._robot, walls),
            self._predicted(world),
            driver.speed,
            np.append(behind, ahead),
            to_go,
            keep_to=None if body.roams else driver.plan,
            reverses=backs and body.roams,
            spins=abs(driver.place - self._failed_to_spin_at) > FINE,
        )

    def _is_unfinished(self) -> bool:
        """Whether its move is to back up, or a turn on the spot that has not reached its end."""
        move = self._move
        if not move or move.gear > 0:
            return False
        return move.gear < 0 or abs(move.heading - self._driver.heading) > _TURNED

    def _predicted(self, world: World) -> tuple[complex, complex]:
        """Its pose has aged, and it will move on until the next command acts."""
        driver = self._driver
        speed, _, turn_rate = driver.geared(world.braking.previous[:, self._robot].tolist())
        seconds = driver.robot.latency / 2
        place = driver.place + driver.heading * speed * seconds
        return place, driver.heading * cmath.exp(1j * turn_rate * seconds)

    def trim(self, route: Route, stop: int, order: Order) -> Order | None:
        """The changed order, or None if it stays."""
        driver = self._driver
        if not any(order.twist):
            return None
        if driver.body.omni and driver.body.edges:  # the QP slides it along what it meets
            near = driver.plan and driver.plan.distance_to(np.array([driver.place]), 1)[0] < TRIM
            return order if near else None
        if not self._move:
            return None
        speed = abs(order.twist[0]) or CREEP
        if order.manner is Manner.ASIDE and driver.body.roams:
            speed = driver.pace
        if not (stop == route.last and route.arrives):
            speed = min(speed, driver.dynamics.speed_to_stop_in(route.left(driver.place, stop)))
        return replace(order, twist=driver.geared(_twist(driver, self._move, speed)))


def _forward(route: Route, stop: int) -> range:
    """The steps ahead that are driven forward in one go, if the next ones are."""
    first = route.at + 1
    while first <= stop and route.gears[first] == 0 and route.on_plan[first]:
        first += 1
    if first > stop or route.gears[first] <= 0:
        return range(0)
    return range(first, route.end_of_gear(first) + 1)


def _twist(driver: Driver, move: Move, speed: float) -> Twist:
    body = driver.body
    if move.gear == 0:
        angle = cmath.phase(move.heading / driver.heading)
        return 0.0, 0.0, driver.dynamics.turn_rate_to(angle, body.turn_rate)
    if move.gear < 0:
        return -CREEP, 0.0, 0.0
    speed = min(speed, body.speed_on(move.curvature))
    return speed, 0.0, speed * move.curvature
