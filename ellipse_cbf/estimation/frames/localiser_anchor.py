"""Origins from the poses on a `localiser_topic`, and until the first of them, from the `home`."""

import math
from typing import NamedTuple

from ellipse_cbf.estimation.frames.anchor import PLANE, Anchor, Proposal
from ellipse_cbf.estimation.frames.history import OdometryHistory
from ellipse_cbf.estimation.frames.restarts import Jump
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple

_SILENT = 2.0  # s of odometry without a localiser's pose, after which `home` is used
_MOST_UNCORRECTED = 2.0  # m; a localiser that lets a robot go further has failed


class Fix(NamedTuple):
    """Where a robot is said to be."""

    stamp: float
    pose: Triple
    spread: float = 0.0  # m, the standard deviation of the position


class LocaliserAnchor(Anchor[Triple]):
    """Matches each of the localiser's poses to the odometry of the same stamp."""

    def __init__(self, robot: Robot) -> None:
        self._topic = robot.localiser_topic
        doubt = f"no pose on {self._topic} matches the odometry yet, and no home is in use"
        super().__init__(robot, PLANE, None, doubt)
        self._home = robot.home
        self._history = OdometryHistory()
        self._fix: Fix | None = None  # not yet matched
        self._fix_stamp: float | None = None  # of the newest, matched or not
        self._odometry_at_home: Triple | None = None  # while the origin rests on the home

    def add_odometry(self, stamp: float, odometry: Triple) -> None:
        """Take an odometry pose, and keep it for a while."""
        super().add_odometry(stamp, odometry)
        self._history.add(stamp, odometry)

    def add_fix(self, stamp: float, pose: Triple, spread: float = 0.0) -> None:
        """Take the localiser's pose, and its standard deviation."""
        if stamp != self._fix_stamp:
            self._fix = Fix(stamp, pose, spread)
            self._fix_stamp = stamp

    def _propose(self) -> Proposal[Triple] | None:
        if self._fix:
            return self._propose_fix(self._fix)
        if self._fix_stamp is None and self._home and self._never_placed():
            return self._propose_home()
        return None

    def _propose_fix(self, fix: Fix) -> Proposal[Triple] | None:
        odometry = self._odometry_at(fix.stamp)
        if odometry is None:
            return None
        self._fix = None
        self._odometry_at_home = None
        doubt = ""
        if fix.stamp < self._history.start:
            doubt = (
                f"{self._topic}: its latched pose is older than the odometry, and may be off "
                "until it moves"
            )
        origin = PLANE.origin(fix.pose, odometry)
        return Proposal(origin, odometry, fix.spread, doubt=doubt, topic=self._topic)

    def _propose_home(self) -> Proposal[Triple] | None:
        if self._history.end - self._history.start <= _SILENT:
            return None
        self._odometry_at_home = self._odometry
        x, y, yaw = self._home
        doubt = f"{self._topic} is silent, so it is taken to have started at its home"
        return Proposal(PLANE.origin((x, y, yaw), self._odometry), self._odometry, doubt=doubt)

    def _odometry_at(self, stamp: float) -> Triple | None:
        if stamp > self._history.end:
            return None
        if stamp >= self._history.start:
            return self._history.at(stamp)
        # A latched pose: AMCL says nothing new while its robot stands.
        if self._never_placed():
            return self._history.standing_at()
        return self._odometry_at_home

    def _never_placed(self) -> bool:
        """Whether all is as at the start: no origin yet, and no restart."""
        return self.origin is None and not self.restarted

    def _why_expired(self) -> str:
        x, y, _ = self._odometry
        if math.hypot(x - self._placed_at[0], y - self._placed_at[1]) > _MOST_UNCORRECTED:
            return f"{self._topic} has been silent for over {_MOST_UNCORRECTED:g} m"
        return ""

    def _on_restart(self, stamp: float, jump: Jump) -> None:
        self._history.clear()
        self._odometry_at_home = None

    def _on_initial_pose(self) -> None:
        self._fix = None
        self._odometry_at_home = None
