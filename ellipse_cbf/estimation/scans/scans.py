"""The own robots' scans: when each is placed, whose are overdue, and the pieces of one tick."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ellipse_cbf.arrays import Array, join, some
from ellipse_cbf.errors import InputError
from ellipse_cbf.estimation.scans.beams import Beams
from ellipse_cbf.estimation.scans.masks import FleetOutlines, RobotMasks
from ellipse_cbf.estimation.scans.odometry import OdometryHistory
from ellipse_cbf.estimation.scans.robot_scans import LidarId, RobotScans
from ellipse_cbf.estimation.tracking import Tracker
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.safety.bodies import Bodies
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.scanned import Scanned, Tags

_FURTHEST = 30.0  # m of stopping distance that is allowed for
_LEAST_SLACK = 0.02  # m round another robot within which points are on it; else half the margin
_A_TICK = 8  # scans of one lidar that are kept from one tick to the next
_STRAIGHT_AHEAD = np.array([[1.0], [0], [0]])  # the twist of a unit of speed
_SOON = 0.002  # s; a scan that is no newer than its pose by this does not wait


@dataclass
class _Feed:
    """The scans of one lidar."""

    name: str
    waiting: deque[tuple[Beams, float]]  # for a pose as new as they are, with their times
    coming: list[tuple[Beams, float | None]] = field(default_factory=list)  # with their ages
    time: float = -math.inf  # of the last that was used
    problem: str = ""  # with the newest


class Scans:
    """It costs nothing until a robot has a lidar."""

    def __init__(self, fleet: Fleet, rows: Array, drives: Drives) -> None:
        self._fleet = fleet
        self._drives = drives
        self._robots = [fleet.robots[row] for row in rows]
        longest = max(robot.scan_timeout for robot in self._robots)
        self._ticks = math.ceil(longest * fleet.rate) + 2  # for which a scan can be of use
        self._odometry = OdometryHistory(len(rows), self._ticks)
        self._robot_scans: dict[int, RobotScans] = {}
        self._feeds: dict[int, dict[LidarId, _Feed]] = {}  # by own robot, and by lidar
        self._fleet_outlines: FleetOutlines | None = None
        self._table: Scanned | None = None
        self._now = 0.0
        self.problems: dict[int, str] = {}  # by own robot: why it must brake
        for robot, keys in enumerate(self._robots):
            for index in range(len(keys.scan_topic)):
                self._feed(robot, (index, ""))

    def add(self, robot: int, lidar: LidarId, beams: Beams, age: float | None) -> None:
        """Take a scan that is `age` seconds old at the next tick, or else as old as its pose."""
        feed = self._feed(robot, lidar)
        feed.coming = [*feed.coming[1 - _A_TICK :], (beams, age)]

    def refuse(self, robot: int, lidar: LidarId, problem: str) -> None:
        """Stop a robot until this lidar has a good scan."""
        feed = self._feed(robot, lidar)
        feed.problem = problem
        feed.coming = []
        feed.waiting.clear()

    def clear(self, robot: int) -> None:
        """Forget what a robot's lidars saw, and all but the first scanner of each topic."""
        feeds = self._feeds.pop(robot, {})
        for index, frame in feeds:
            if not frame:
                self._feed(robot, (index, frame))

    def look(
        self, bodies: Bodies, tracker: Tracker, elapsed: float, margin: float
    ) -> Scanned | None:
        """Place the scans that have come. The own robots are the first of `bodies`."""
        if not self._feeds:
            return None
        self._now += elapsed
        odometry = self._odometry
        odometry.extend(tracker.moved * ~tracker.leapt, self._now - tracker.claim_age)
        turn = tracker.heading / odometry.heading
        shift = tracker.origin - turn * odometry.place  # with `turn`, each odometry frame's pose
        slack = max(margin / 2, _LEAST_SLACK)
        merged = np.zeros(len(turn), bool)
        self.problems = {}
        for robot, feeds in self._feeds.items():
            if scans := self._due(robot, feeds, tracker.valid[robot]):
                oldest = min(time for *_, time in scans)
                lag = self._now - oldest + self._drives.latency[robot]
                others = self._others(bodies, robot, lag)
                if others:
                    others = others.seen_from(shift[robot], turn[robot])
                merged[robot] = self._take(robot, scans, others, slack)
            if problem := self._problem(robot, feeds):
                self.problems[robot] = problem
        return self._scanned(merged, shift, turn)

    def _feed(self, robot: int, lidar: LidarId) -> _Feed:
        if robot not in self._feeds:
            shape = self._drives.shapes.take(np.array([robot]))
            self._robot_scans[robot] = RobotScans(robot, shape, self._stopping_distance(robot))
            self._feeds[robot] = {}
            self._table = None
        feeds = self._feeds[robot]
        if lidar not in feeds:
            topics = self._robots[robot].scan_topic
            index, frame = lidar
            name = topics[index] if topics else "its lidar"
            if frame:
                name += f" in the frame {frame}"
            feeds[lidar] = _Feed(name, waiting=deque(maxlen=_A_TICK * self._ticks))
        return feeds[lidar]

    def _stopping_distance(self, robot: int) -> float:
        """m that a robot can get between a scan and standing, with its braking counted twice."""
        keys = self._robots[robot]
        drives = self._drives
        reaction = keys.scan_timeout + 2 * keys.latency
        braking = drives.braking_time(_STRAIGHT_AHEAD * drives.speed)[robot]
        speed = drives.speed[robot]
        return min(speed * reaction + speed * braking, _FURTHEST)

    def _due(
        self, robot: int, feeds: dict[LidarId, _Feed], has_pose: bool
    ) -> list[tuple[LidarId, Beams, float]]:
        """Each lidar's newest scan of those that the robot's poses have caught up with."""
        due = []
        for lidar, feed in feeds.items():
            if not (feed.coming or feed.waiting):
                continue
            posed = float(self._odometry.time[robot])
            usual = self._now - posed if has_pose else 0.0
            for beams, age in feed.coming:
                feed.waiting.append((beams, self._now - (usual if age is None else age)))
            feed.coming = []
            newest = None
            while feed.waiting and feed.waiting[0][1] <= posed + _SOON:
                newest = feed.waiting.popleft()
            if newest is None:
                continue
            beams, time = newest
            if time >= max(feed.time, self._now - self._robots[robot].scan_timeout):
                due.append((lidar, beams, time))
        return due

    def _others(self, bodies: Bodies, robot: int, lag: float) -> RobotMasks | None:
        if not self._fleet_outlines:
            self._fleet_outlines = FleetOutlines(Drives(self._fleet.robots, self._drives.period))
        return self._fleet_outlines.around(bodies, robot, self._robot_scans[robot].sight, lag)

    def _take(
        self,
        robot: int,
        scans: list[tuple[LidarId, Beams, float]],
        others: RobotMasks | None,
        slack: float,
    ) -> bool:
        """Hand a robot's scans to its `RobotScans`, and say whether any was of use."""
        robot_scans = self._robot_scans[robot]
        taken = False
        for lidar, beams, time in scans:
            feed = self._feeds[robot][lidar]
            pose = self._odometry.at(robot, time)
            try:
                robot_scans.take(lidar, beams, time, pose, others, slack)
            except InputError as error:
                feed.problem = str(error)
            else:
                feed.time = time
                feed.problem = ""
                taken = True
        if taken:
            robot_scans.merge(self._odometry.place[robot], others)
        return taken

    def _problem(self, robot: int, feeds: dict[LidarId, _Feed]) -> str:
        timeout = self._robots[robot].scan_timeout
        for feed in feeds.values():
            if feed.problem:
                return f"the scan of {feed.name} is of no use: {feed.problem}"
            if feed.time == -math.inf:
                return f"no scan has come from {feed.name} in time"
            if self._now - feed.time > timeout:
                return f"the last scan from {feed.name} is over {timeout:g} s old"
        return ""

    def _scanned(self, merged: Array, shift: Array, turn: Array) -> Scanned:
        """All robots' pieces, from their frames of odometry into the shared one."""
        if some(merged) or not self._table:
            self._table = self._joined()
        table = self._table
        tags = table.tags
        pieces = table.pieces.placed(shift[tags.robot], turn[tags.robot])
        former = np.where(merged[tags.robot], tags.former, tags.identity)
        tags = Tags(tags.robot, tags.identity, former, tags.certain)
        return Scanned(pieces, tags, table.has_lidar, table.partial, table.looked_at)

    def _joined(self) -> Scanned:
        """All robots' pieces, each in its own frame of odometry."""
        robots = list(self._robot_scans)
        scans = self._robot_scans.values()
        has_lidar, all_round = np.zeros((2, len(self._robots)), bool)
        has_lidar[robots] = True
        all_round[robots] = [each.all_round for each in scans]
        return Scanned(
            pieces=join([each.pieces for each in scans]),
            tags=join([each.tags for each in scans]),
            has_lidar=has_lidar,
            partial=has_lidar & ~all_round,
            looked_at=self._looked_at,
        )

    def _looked_at(self, robot: int, points: Array) -> Array:
        place, heading = self._odometry.at(robot, math.inf)
        return self._robot_scans[robot].looked_at(place + heading * points, self._now)
