"""The ways in which a robot's keys let it be driven, and how fast."""

import math
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.model import Robot

X, Y, YAW = range(3)
UNSTATED = np.array([0.5, 0.5, 1.0])  # m/s and rad/s: the top speeds of a file that gives none


@dataclass(frozen=True)
class Move:
    """One way along one body axis."""

    axis: int
    sign: int

    def __str__(self) -> str:
        names = ("forward", "backward"), ("left", "right"), ("turning left", "turning right")
        positive, negative = names[self.axis]
        return negative if self.sign < 0 else positive

    @property
    def unit(self) -> str:
        """Of its speed."""
        return "rad/s" if self.axis == YAW else "m/s"


FORWARD = Move(X, 1)
BACKWARD = Move(X, -1)


def moves_in(twist: Array) -> list[Move]:
    """The moves that a twist is made of."""
    return [Move(axis, 1 if speed > 0 else -1) for axis, speed in enumerate(twist) if speed]


def top_speeds(robot: Robot) -> dict[Move, float]:
    """Each move that the robot may make, with the speed to work up to."""
    speed = robot.max_speed if math.isfinite(robot.max_speed) else float(UNSTATED[X])
    turn = robot.max_turn_rate if math.isfinite(robot.max_turn_rate) else float(UNSTATED[YAW])
    if robot.drive == "ackermann":
        turn = min(robot.max_turn_rate, speed / robot.min_turn_radius)
    tops = {FORWARD: speed, BACKWARD: min(speed, robot.max_reverse_speed)}
    if not (turn or tops[BACKWARD]):
        raise InputError(f"{robot.name} may neither turn nor reverse, so it could not come back")
    sideways = speed if robot.drive == "omni" else 0.0
    for axis, top in ((Y, sideways), (YAW, turn)):
        tops |= {Move(axis, 1): top, Move(axis, -1): top}
    return {move: top for move, top in tops.items() if top}


def twist_of(robot: Robot, move: Move, speed: float) -> Array:
    """The simplest twist that makes a move. A car turns by driving forward at full lock."""
    twist = np.zeros(3)
    twist[move.axis] = move.sign * speed
    if move.axis == YAW:
        twist[X] = speed * robot.min_turn_radius
    return twist


def combined_twists(robot: Robot, tops: dict[Move, float]) -> list[Array]:
    """Twists at the top speed of all axes at once. If it can, each second one undoes the first."""
    if robot.drive == "ackermann":  # its turns are combined already
        return []
    twists = []
    for signs in ((1, 1, 1), (-1, -1, -1), (1, -1, -1), (-1, 1, 1)):
        moves = [Move(axis, sign) for axis, sign in enumerate(signs)]
        if BACKWARD not in tops:
            moves[X] = FORWARD
        twist = np.array([move.sign * tops.get(move, 0.0) for move in moves])
        twist[:YAW] /= math.sqrt(np.count_nonzero(twist[:YAW]))  # `max_speed` limits the norm
        twists.append(twist)
    return [twist for twist in twists if np.count_nonzero(twist) > 1]
