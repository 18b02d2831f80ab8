"""The last seconds of a robot's odometry, to match a localiser's pose against."""

import math
from collections import deque

from ellipse_cbf.geometry.poses import Triple

_KEPT = 10.0  # s
_MOST_POSES = 20_000
_STANDING = 0.3  # s without movement that count as standing
_STILL = 0.005  # m and rad by which a pose may change without having moved


class OdometryHistory:
    """Stamped poses, oldest first. All but `add` and `clear` need at least one."""

    def __init__(self) -> None:
        self._poses: deque[tuple[float, Triple]] = deque()

    @property
    def start(self) -> float:
        """The oldest stamp."""
        return self._poses[0][0]

    @property
    def end(self) -> float:
        """The newest stamp."""
        return self._poses[-1][0]

    def add(self, stamp: float, pose: Triple) -> None:
        """Take a pose. A stamp that goes back starts the history anew."""
        poses = self._poses
        if poses and stamp < poses[-1][0]:
            poses.clear()
        poses.append((stamp, pose))
        while stamp - poses[0][0] > _KEPT or len(poses) > _MOST_POSES:
            poses.popleft()

    def clear(self) -> None:
        """Drop all poses."""
        self._poses.clear()

    def standing_at(self) -> Triple | None:
        """The oldest pose, if the robot is still there, and has been for long enough."""
        oldest = self._poses[0][1]
        newest = self._poses[-1][1]
        if math.dist(oldest, newest) < _STILL and self.end - self.start >= _STANDING:
            return oldest
        return None

    def at(self, stamp: float) -> Triple:
        """The pose at a time from `start` to `end`, by linear interpolation."""
        after = self._poses[-1]
        for before in reversed(self._poses):
            if before[0] <= stamp:
                break
            after = before
        share = (stamp - before[0]) / max(after[0] - before[0], 1e-9)
        x0, y0, yaw0 = before[1]
        x1, y1, yaw1 = after[1]
        turn = math.remainder(yaw1 - yaw0, math.tau)
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), yaw0 + share * turn
