"""The twist that takes a robot along its route where that is not its planner's way."""

import cmath
import math
from dataclasses import dataclass

from ellipse_cbf.planning.traffic.route import Route

Twist = tuple[float, float, float]
AT_REST = 0.02  # m/s
_LOOKAHEAD = 0.35  # m at rest
_LOOKAHEAD_TIME = 0.25  # s of travel more
_SPIN_FROM = 0.9  # rad off its way from which it turns on the spot
_BRAKING = 0.5  # share of its acceleration that it plans to brake with


@dataclass(frozen=True)
class Dynamics:
    """How quickly a base can stop."""

    reaction: float  # s
    accel: float  # m/s^2
    turn_accel: float  # rad/s^2

    def speed_to_stop_in(self, metres: float) -> float:
        """The root v of  v reaction + v^2 / (2 a) = metres."""
        return _to_stop(metres, self.reaction, self.accel)

    def stopping_distance(self, speed: float) -> float:
        """The inverse of that."""
        return speed * self.reaction + speed**2 / (2 * _BRAKING * self.accel)

    def turn_rate_to(self, angle: float, most: float) -> float:
        """The turn rate that ends at rest after `angle`."""
        return math.copysign(min(_to_stop(abs(angle), self.reaction, self.turn_accel), most), angle)


def _to_stop(distance: float, reaction: float, accel: float) -> float:
    return 2 * distance / (reaction + math.sqrt(reaction**2 + 2 * distance / (_BRAKING * accel)))


def follow(
    route: Route, limit: int, place: complex, heading: complex, speed: float, dynamics: Dynamics
) -> Twist:
    """Pure pursuit at up to `speed`. It stops at step `limit`, and wherever the gear changes."""
    if route.at >= limit:
        return 0.0, 0.0, 0.0
    body, gear, end = route.body, route.gears[route.at + 1], route.end_of_gear(route.at + 1)
    stop = min(end, limit)
    if gear == 0:
        facing = route.heading(route.within_turn(stop, math.pi / 2 + 1e-3))
        return 0.0, 0.0, dynamics.turn_rate_to(cmath.phase(facing / heading), body.turn_rate)
    if not (stop == route.last and route.arrives):
        speed = min(speed, dynamics.speed_to_stop_in(route.left(place, stop)))
    aim = _carrot(route, end, place, gear, _LOOKAHEAD + _LOOKAHEAD_TIME * speed) - place
    if body.omni:
        velocity = speed * aim / abs(aim) / heading
        return velocity.real, velocity.imag, 0.0
    bearing = cmath.phase(gear * aim / heading)
    if abs(bearing) > _SPIN_FROM:
        return 0.0, 0.0, dynamics.turn_rate_to(bearing, body.turn_rate)
    curvature = 2 * math.sin(bearing) / abs(aim)
    speed = min(speed * math.cos(bearing) ** 2, body.speed_on(curvature))
    return gear * speed, 0.0, speed * curvature


def _carrot(route: Route, end: int, place: complex, gear: float, reach: float) -> complex:
    """The point `reach` ahead on the steps up to `end`, or straight on beyond them."""
    before = route.place(route.at)
    for step in range(route.at + 1, end + 2):
        point = route.place(step) if step <= end else before + gear * route.heading(end) * 2 * reach
        near, far = abs(before - place), abs(point - place)
        if far >= reach:
            return (
                point
                if near >= reach
                else before + (point - before) * (reach - near) / (far - near)
            )
        before = point
    return before
