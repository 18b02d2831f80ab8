"""Tells a restart of odometry from movement."""

import math

from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple

_FASTEST = 10.0, 20.0  # m/s and rad/s, for a robot without limits
_JUMP = 4.0, 10.0  # times `pose_tolerance`, in m and rad, beyond the speed limits
_LEVER = 0.5  # m; makes an angle comparable with a distance
_CONFIRMED = 0.3  # m
_COASTING = 0.5  # s for which a robot whose odometry is silent may keep its speed


class Restarts:
    """Follows one robot's odometry."""

    def __init__(self, robot: Robot) -> None:
        self._latency, self._tolerance = robot.latency, robot.pose_tolerance
        self._tops = min(robot.max_speed, _FASTEST[0]), min(robot.max_turn_rate, _FASTEST[1])
        self._last: tuple[float, Triple] | None = None
        self._speed = self._turn_rate = 0.0

    def forget(self) -> None:
        """Take the next pose as it comes."""
        self._last = None

    def add(self, stamp: float, pose: Triple) -> tuple[bool, bool]:
        """Whether a pose is out of the base's reach, and whether it is suddenly back at zero.

        After a long silence everything is within reach, so only the second shows a reboot.
        """
        last, self._last = self._last, (stamp, pose)
        if last is None:
            return False, False
        gap, tolerance = abs(stamp - last[0]), self._tolerance
        span, (speed, turn_rate) = gap + self._latency, self._tops
        distance = math.hypot(pose[0] - last[1][0], pose[1] - last[1][1])
        angle = abs(math.remainder(pose[2] - last[1][2], math.tau))
        jumped = (
            distance > speed * span + _JUMP[0] * tolerance
            or angle > turn_rate * span + _JUMP[1] * tolerance
        )
        zeroed = False
        if math.hypot(pose[0], pose[1]) < tolerance:
            usual = 2 * min(gap, _COASTING)  # s at the last speed, with room for speeding up
            level = abs(math.remainder(pose[2], math.tau)) < 2 * tolerance
            zeroed = distance > self._speed * usual + 2 * tolerance or (
                level and angle > self._turn_rate * usual + 4 * tolerance
            )
        if gap > 0 and not (jumped or zeroed):
            self._speed, self._turn_rate = distance / gap, angle / gap
        return jumped, zeroed


def confirms(claimed: Triple, expected: Triple, jump: float) -> bool:
    """Whether a localiser has a robot where it should be, after a restart of size `jump`.

    Most take the jump for driving. Some then follow it, and AMCL's particles scatter.
    """
    return apart(claimed, expected) < min(jump / 2, _CONFIRMED)


def apart(one: Triple, other: Triple) -> float:
    """Metres between two poses, their angle included."""
    turn = math.remainder(one[2] - other[2], math.tau)
    return math.hypot(one[0] - other[0], one[1] - other[1], _LEVER * turn)
