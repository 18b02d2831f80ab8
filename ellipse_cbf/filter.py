"""The public class: checks the arguments, runs one tick of the fleet's method, and returns it."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ellipse_cbf.arrays import Array, some
from ellipse_cbf.errors import InputError
from ellipse_cbf.estimation.estimator import Observation
from ellipse_cbf.estimation.peers.peers import Peers
from ellipse_cbf.estimation.peers.reports import Report
from ellipse_cbf.estimation.scans.beams import Beams, PointReader
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.tick.arguments import (
    as_array,
    as_corrections,
    as_grid,
    as_mask,
    as_mount,
    as_plan,
    as_scan,
    as_seconds,
    check_tuning,
    controlled_rows,
)
from ellipse_cbf.tick.paper import PaperMethod
from ellipse_cbf.tick.result import Result, Trace
from ellipse_cbf.tick.robust import RobustMethod

_QP_SHARE = 0.75  # of a time budget; the rest is for the stop check


class SafetyFilter:
    """Changes a fleet's nominal commands so that nothing collides.

    Args:
        fleet: from `load_fleet`.
        controls: the names of the robots to command, when several filters share the fleet. They
            exchange `Result.report` through `receive`.
    """

    def __init__(self, fleet: Fleet, controls: Iterable[str] | None = None) -> None:
        self._fleet = fleet
        self._names = fleet.names
        self._period = 1 / fleet.rate
        self._rows = controlled_rows(fleet, controls)
        self._room = Room(fleet)
        self._own = {self._names[row]: row for row in self._rows.tolist()}
        self._peers = None if controls is None else Peers(fleet, self._rows)
        self._method: RobustMethod | PaperMethod = (
            RobustMethod(fleet, self._rows, self._room, self._peers)
            if fleet.method == "robust"
            else PaperMethod(fleet, self._rows, self._room)
        )
        self._readers: dict[tuple[int, int], PointReader] = {}

    @property
    def fleet(self) -> Fleet:
        """The fleet, with any changes made by `tune`."""
        return self._fleet

    def tune(self, **values: float) -> None:
        """Change `margin`, `alpha` or `gamma` from the next step on; all of them, or none."""
        check_tuning(values)
        changes: dict[str, Any] = {name: float(value) for name, value in values.items()}
        self._fleet = replace(self._fleet, **changes)

    def set_plan(self, name: str, points: Any) -> None:
        """Tell the filter the way that a robot's planner means to go, so that robots take turns.

        Args:
            name: one of the robots that this filter commands.
            points: (k, 2) or (k, 3) in the shared frame; a third column is ignored. None or an
                empty plan withdraws the last one, and so does one that is refused.
        """
        row = self._row(name, "a plan")
        plan = None
        try:
            plan = as_plan(name, points)
        finally:
            self._method.set_plan(row, plan)

    def set_scan(self, name: str, points: Any, *, lidar: int = 0, age: float | None = None) -> None:
        """Give a robot's newest laser scan. From its first, the robot stops if they cease.

        Args:
            name: one of the robots that this filter commands.
            points: (k, 2) in the base frame, in any order. Rows that are not finite are left out.
                If all are, or the scan is refused, the robot stops until the next.
            lidar: which of the robot's lidars, counted as in `scan_topic` and `scan_mount`.
            age: its seconds at the next step, like `pose_ages`; by default, those of the pose.
        """
        row = self._row(name, "a scan")
        mount = as_mount(self._fleet, self._fleet.robots[row], lidar)
        try:
            places = as_scan(name, points)
            age = None if age is None else as_seconds("age", age)
        except InputError as error:
            hand_scan(self, row, lidar, str(error), None)
            raise
        reader = self._readers.setdefault((row, lidar), PointReader(mount))
        hand_scan(self, row, lidar, reader.read(places), age)

    def clear_scans(self, name: str) -> None:
        """Forget all that a robot's lidars saw before. Call it once somebody has looked.

        The robot then waits for its next scans.
        """
        row = self._row(name, "a request to clear scans")
        self._method.estimator.scans.clear(int(self._rows.searchsorted(row)))

    def set_map(self, cells: Any, resolution: float, origin: Any = (0, 0, 0)) -> None:
        """Give the map of a fleet with a `map_topic`, or a newer one.

        Args:
            cells: (rows, columns) as in a nav_msgs/OccupancyGrid: per cent, and -1 for unknown.
            resolution: the side of a cell, in metres.
            origin: x, y and yaw of the corner of the first cell, in the shared frame.
        """
        room = prepare_map(self, cells, resolution, origin)
        if room:
            adopt_map(self, room)

    def set_keep_out(self, cells: Any, resolution: float, origin: Any = (0, 0, 0)) -> None:
        """Give the mask of a fleet with a `keep_out_topic`, or a newer one.

        The arguments are those of `set_map`. Only cells of 100 count.
        """
        room = prepare_keep_out(self, cells, resolution, origin)
        if room:
            adopt_map(self, room)

    def receive(self, report: Report, waited: float | None = None) -> None:
        """Take another filter's report, which by the next step will have been here for `waited`.

        The default is one period.
        """
        if self._peers is None:
            raise InputError("only a filter made with `controls` takes reports")
        waited = self._period if waited is None else as_seconds("waited", waited)
        self._peers.receive(report, waited)

    def step(
        self,
        poses: Any,
        nominal: Any,
        movers: Any = None,
        *,
        pose_ages: Any = None,
        corrections: Any = None,
        movers_age: float = 0.0,
        elapsed: float | None = None,
        stop: bool = False,
        budget: float | None = None,
    ) -> Result:
        """Run one period.

        Args:
            poses: (n, 3) x, y and yaw in the shared frame. A row with NaN is a lost pose.
            nominal: (n, 3) vx, vy and yaw rate in the body frame. A row that is not finite stops
                its robot.
            movers: (m, 2) positions of people. Any NaN means they are unknown, and stops all.
            pose_ages: (n,) seconds, added to each robot's `latency`.
            corrections: (n, 3) the part of each pose's change since the last step that a
                localiser made. It is not taken for movement.
            movers_age: seconds since the movers were there.
            elapsed: seconds since the last step, if that was not one period. Robots brake for
                each period that was missed.
            stop: brake every robot.
            budget: seconds that the step may take; robots not solved for by then brake. Without
                it no clock is read.
        """
        deadline = None
        if budget is not None:
            deadline = time.perf_counter() + _QP_SHARE * as_seconds("budget", budget)
        count = len(self._names)
        ages = np.zeros(count) if pose_ages is None else as_array("pose_ages", pose_ages, (count,))
        given = Observation(
            nominal=as_array("nominal", nominal, (count, 3)).T.take(self._rows, 1),
            poses=as_array("poses", poses, (count, 3)),
            ages=np.maximum(ages, 0),
            corrections=None if corrections is None else as_corrections(corrections, count),
            movers=as_array("movers", () if movers is None else movers, (-1, 2)),
            movers_age=as_seconds("movers_age", movers_age),
            elapsed=self._period if elapsed is None else as_seconds("elapsed", elapsed),
            stop=stop,
        )
        outcome = self._method.tick(self._fleet, given, deadline)
        commands = np.zeros((count, 3))
        commands[self._rows] = outcome.verdict.commands.T
        overrun = outcome.estimate.missed or some(outcome.qp.late)
        trace = Trace(outcome, self._rows, self._names)
        return Result(commands, overrun, outcome.report, trace)

    def _row(self, name: str, what: str) -> int:
        row = self._own.get(name) if isinstance(name, str) else None
        if row is None:
            raise InputError(f"{what} came for {name!r}, which this filter does not command")
        return row


# What the package's own node does with a filter, beyond its public methods.


def prepare_map(safety: SafetyFilter, cells: Any, resolution: float, origin: Any) -> Room | None:
    """The slow half of `set_map`, which may run in a thread beside `step`.

    It gives None for the map in use. Adopt each result before preparing the next.
    """
    fleet = safety.fleet
    room = safety._room
    if not fleet.map_topic:
        raise InputError("only a fleet with a `map_topic` takes maps")
    grid = as_grid(cells, resolution, origin, fleet.unknown_cells == "occupied")
    if room.grid and room.grid.same_as(grid):
        return None
    return Room(replace(fleet, grid=grid, keep_out_mask=room.keep_out.mask), room)


def prepare_keep_out(
    safety: SafetyFilter, cells: Any, resolution: float, origin: Any
) -> Room | None:
    """The same for `set_keep_out`."""
    fleet = safety.fleet
    room = safety._room
    if not fleet.keep_out_topic:
        raise InputError("only a fleet with a `keep_out_topic` takes masks")
    mask = as_mask(cells, resolution, origin)
    if room.keep_out.mask and room.keep_out.mask.same_as(mask):
        return None
    return Room(replace(fleet, grid=room.grid, keep_out_mask=mask), room)


def adopt_map(safety: SafetyFilter, prepared: Room) -> None:
    """The quick half, between two steps."""
    safety._room = prepared
    safety._method.set_room(prepared)


def hand_scan(
    safety: SafetyFilter,
    row: int,
    lidar: int,
    scan: Beams | str,
    age: float | None,
    frame: str = "",
) -> None:
    """`set_scan` for beams, which also show where nothing is; or for why there are none.

    Each further scanner on one topic is named by its `frame`. The first is not.
    """
    own = int(safety._rows.searchsorted(row))
    scans = safety._method.estimator.scans
    if isinstance(scan, str):
        scans.refuse(own, (lidar, frame), scan)
    else:
        scans.add(own, (lidar, frame), scan, age)


def has_scans_left(safety: SafetyFilter) -> bool:
    """Whether the last step has had no time for some scans."""
    return safety._method.estimator.scans.is_behind()


def on_other_robots(safety: SafetyFilter, row: int, points: Array, age: float) -> Array:
    """Which complex points of a robot's base frame, scanned `age` s before the last step, are."""
    own = int(safety._rows.searchsorted(row))
    return safety._method.estimator.scans.on_other_robots(own, points, age)


def hand_over(before: SafetyFilter, after: SafetyFilter) -> None:
    """Tell the filter of a new fleet file what no pose shows: who has stalled, or left home."""
    _, theirs, mine = np.intersect1d(list(before._own), list(after._own), return_indices=True)
    after._method.estimator.stalls.inherit(before._method.estimator.stalls, theirs, mine)
    if before._peers and after._peers:
        after._peers.inherit(before._peers)
