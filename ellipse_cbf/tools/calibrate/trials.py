"""Takes the robot to where a run fits, makes the run, and fits it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.tools.calibrate.circle import AIMED, Circle
from ellipse_cbf.tools.calibrate.executor import NOT_FOLLOWING, Executor
from ellipse_cbf.tools.calibrate.fit import Fit
from ellipse_cbf.tools.calibrate.moves import BACKWARD, FORWARD, YAW, Move, X, top_speeds, twist_of
from ellipse_cbf.tools.calibrate.records import Base, Record, Stopped
from ellipse_cbf.tools.calibrate.runs import SLOWEST, Experience, Run

FIRST = np.array([0.1, 0.1, 0.25])  # m/s and rad/s of the first runs
_FIRST_CROSSING = 8.0  # s; in a small circle they are so slow that its radius takes this long
_TRANSIT = np.array([0.3, 0.3, 1.0])  # m/s and rad/s at most between runs
_LEG_STOP = 0.1  # share of the room that a stop from those speeds may take
_LEAST_ROOM = 0.4  # m between the outline and the edge
_CRUISE_SECONDS = 0.5  # for which a run holds its speed, at least
_CRUISE_POSES = 10  # likewise
_CLEAR = 12  # a travel of this many times the poses' noise cannot be mistaken
_EARLY = 0.05  # s by which clocks may disagree, so that a base seems to stop before it is told to
_MOST_WAYS = 6  # tried before each run


@dataclass(frozen=True)
class Trial:
    """A run that was measured."""

    record: Record
    fits: dict[int, Fit]  # by axis


def room_in(radius: float, robot: Robot) -> float:
    """How far the base may go from the centre of a free circle. Refuses one that is too small."""
    reach = float(shapes_of([robot]).reach[0])
    least = math.ceil(100 * (reach + _LEAST_ROOM + 2 * _loop(robot) / AIMED) - 1e-6) / 100
    if radius < least:
        why = " and it must turn round without reversing" if _loop(robot) else ""
        raise InputError(
            f"--radius must be at least {least:g} m for {robot.name}: "
            f"its outline reaches {reach:.2f} m from its base{why}"
        )
    return radius - reach


class Trials:
    """A robot that stands at the centre of a free circle."""

    def __init__(self, base: Base, robot: Robot, radius: float, pose_timeout: float) -> None:
        self._robot = robot
        room = room_in(radius, robot)
        executor = Executor(base, room, pose_timeout, world=robot.command_frame == "world")
        self.executor = executor
        self._circle = Circle(executor.room, _loop(robot))
        first = np.minimum(FIRST, [room / _FIRST_CROSSING, room / _FIRST_CROSSING, math.inf])
        if robot.drive == "ackermann":
            first[YAW] = first[X] / robot.min_turn_radius
        tops = top_speeds(robot)
        self._moves = list(tops)
        cruise = max(_CRUISE_SECONDS, _CRUISE_POSES * executor.interval)
        speeds = {move: min(top, float(first[move.axis])) for move, top in tops.items()}
        self.experience = Experience(speeds, cruise, robot.drive == "ackermann")
        self._least = np.maximum(first * SLOWEST, _CLEAR * executor.noise)  # travel of a leg
        if self._least[X] > executor.room / 2:
            raise Stopped(f"poses with {executor.noise[X]:.3f} m of noise need a larger circle")
        for move, speed in speeds.items():
            if speed * (2 * SLOWEST + cruise) < _CLEAR / 2 * executor.noise[move.axis]:
                raise Stopped(f"the poses are too noisy to show {speed:g} {move.unit} {move}")

    def largest(self, plan: Callable[[float], Run]) -> Run:
        """The run at the largest share of its speed that suits the circle."""
        for share in 0.95 ** np.arange(90):
            run = plan(float(share))
            if self._circle.is_short_enough(run):
                return run
        raise Stopped("the circle is too small for a base that is this slow to respond")

    def measure(self, run: Run) -> Trial:
        """Make a run, from a place where it fits."""
        self._make_room(run)
        record = self.executor.drive(run)
        fits = record.fits()
        if any(fit.fall.lag + 5 * fit.fall.error < -_EARLY for fit in fits.values()):
            raise Stopped(
                f"the pose stopped before the commands did: {NOT_FOLLOWING}; "
                "or its stamps are from a clock that is behind"
            )
        return Trial(record, fits)

    def _make_room(self, run: Run) -> None:
        executor = self.executor
        circle = self._circle
        for _ in range(_MOST_WAYS):
            if circle.allows(run, executor.place, executor.reckoned):
                return
            way = circle.way(run, executor.place, executor.reckoned, self._legs(), self._least)
            for k, (leg, seconds) in enumerate(way):
                leg = self._cut(leg, seconds)
                if k and not circle.allows(leg, executor.place, executor.reckoned, last=False):
                    break
                executor.drive(leg)
        if not circle.allows(run, executor.place, executor.reckoned):
            raise Stopped("the robot cannot get to a place where its next run fits in the circle")

    def _legs(self) -> list[Run]:
        """The slow runs by which the robot gets about; none is faster than it has gone before."""

        def speed(move: Move) -> float:
            most = min(self.experience.speed(move), float(_TRANSIT[move.axis]))
            leg = self.experience.plan(twist_of(self._robot, move, most))
            stop = leg.stop * math.hypot(*leg.course[:YAW])
            return most / max(stop / (_LEG_STOP * self.executor.room), 1)

        twists = [twist_of(self._robot, move, speed(move)) for move in self._moves]
        if self._robot.drive == "ackermann":
            arcs = [twist / twist[X] for twist in twists if twist[YAW]]
            ways = [move.sign * speed(move) for move in (FORWARD, BACKWARD) if move in self._moves]
            fastest = min([twist[X] for twist in twists if twist[YAW]], default=0)
            twists = [twist for twist in twists if not twist[YAW]]
            twists += [arc * np.clip(way, -fastest, fastest) for arc in arcs for way in ways]
        return [self.experience.plan(twist) for twist in twists]

    def _cut(self, leg: Run, seconds: float) -> Run:
        """The leg that covers `seconds` of this one. A short one is slower, so it gets to speed."""
        hold = max(seconds, 4 * leg.latest)
        return replace(self.experience.plan(leg.twist * seconds / hold), hold=hold)


def _loop(robot: Robot) -> float:
    """The radius that a car needs to come back, if it may not reverse."""
    return robot.min_turn_radius if robot.max_reverse_speed == 0 else 0.0
