"""A go-to-goal controller that ignores everyone, and each robot's list of goals."""

import numpy as np

from ellipse_cbf.arrays import Array, plane
from ellipse_cbf.fleet.model import Fleet, column

ARRIVED = 0.1  # m from its goal
_PASSED = 0.6  # m from a waypoint
_CRUISE = 1.0  # m/s for a wheeled base without a speed limit
_LEAST_AHEAD = {"omni": -1.0, "diff": 0.0, "ackermann": 0.4}  # vx, as a share of the speed


class GoToGoal:
    """Velocity = goal - position, within the speed limit. A robot without a goal stands."""

    def __init__(
        self, fleet: Fleet, reached: float = 0.7 * ARRIVED, slack: "Array | float" = 0.0
    ) -> None:
        """A goal that is not the last is left from `reached` metres.

        Each robot may be `slack` metres further from any point, and still count as there.
        """
        robots = fleet.robots
        self._routes = [[complex(*point) for point in (*r.via, *r.stops)] for r in robots]
        self._has_goal = np.array([bool(robot.stops) for robot in robots])
        passes = np.array([_PASSED if robot.via else reached for robot in robots])
        self._passes = (passes + slack).tolist()
        self._arrives = ARRIVED + slack
        self._stops_at = np.array([not robot.via for robot in robots])
        omni = column(robots, "drive") == "omni"
        self._axes = np.where(omni[:, None], [1.0, 1, 0], [1.0, 0, 1])  # that each robot uses
        self._least_ahead = np.array([_LEAST_AHEAD[robot.drive] for robot in robots])
        speed = column(robots, "max_speed")
        self._speed = np.where(np.isinf(speed) & ~omni, _CRUISE, speed)
        self._turn_rate = column(robots, "max_turn_rate")
        self._radius = column(robots, "min_turn_radius")  # zero unless a car

    def arrived(self, poses: Array) -> Array:
        """Whether each robot is at its goal, its waypoints behind it; true if it has no goal."""
        targets, last = self._targets(poses)
        return ~self._has_goal | (last & (np.abs(targets - plane(poses)) < self._arrives))

    def targets(self) -> Array:
        """The complex point that each robot is heading for."""
        return np.array([route[0] if route else 0j for route in self._routes])

    def twists(self, poses: Array) -> Array:
        """(n, 3) nominal body twists."""
        targets, last = self._targets(poses)
        error = (targets - plane(poses)) * np.exp(-1j * poses[:, 2])
        distance = np.abs(error)
        bearing = np.angle(error)
        # A car would circle a point inside its turning circle for ever, so it first drives on.
        from_centre = np.hypot(error.real, np.abs(error.imag) - self._radius)
        inside = from_centre < self._radius - ARRIVED / 2
        bearing[inside] = 0
        stopping = (last | self._stops_at) & ~inside
        speed = np.minimum(self._speed, np.where(stopping, distance, np.maximum(distance, 1)))
        ahead = np.maximum(np.cos(bearing), self._least_ahead)
        turn = np.clip(2 * bearing, -self._turn_rate, self._turn_rate)
        twists = np.column_stack([speed * ahead, speed * np.sin(bearing), turn]) * self._axes
        twists[~self._has_goal | (last & (distance < ARRIVED / 2))] = 0
        return twists

    def _targets(self, poses: Array) -> tuple[Array, Array]:
        """Each robot's next point, and whether that is its last."""
        places = plane(poses).tolist()
        for route, place, near in zip(self._routes, places, self._passes, strict=True):
            if len(route) > 1 and abs(route[0] - place) < near:
                route.pop(0)
        return self.targets(), np.array([len(route) <= 1 for route in self._routes])


def judged_goals(fleet: Fleet) -> GoToGoal:
    """The goals for one who judges true poses. A robot arrives only as well as it is localised."""
    return GoToGoal(fleet, 3 * ARRIVED, column(fleet.robots, "localiser_error"))
