"""The safety filter: near pairs -> lines -> steering -> CBF-QP -> stop check -> commands."""

import time
from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ellipse_cbf.arrays import Array, net
from ellipse_cbf.control import constraints, options, qp
from ellipse_cbf.control.arguments import as_array, as_seconds, check_tuning, controlled_rows
from ellipse_cbf.control.bodies import Scene, discs, near_pairs
from ellipse_cbf.control.constraints import Horizons
from ellipse_cbf.control.drives import FASTEST, Drives
from ellipse_cbf.control.headway import Headway
from ellipse_cbf.control.lines import Lines, LineStates
from ellipse_cbf.control.options import Options
from ellipse_cbf.control.perception import Observation, Perception, Picture
from ellipse_cbf.control.problem import Rays
from ellipse_cbf.control.reports import Report
from ellipse_cbf.control.result import Flags, Result, State, Trace
from ellipse_cbf.control.steering import Steering
from ellipse_cbf.control.stop_check import Verdict, stop_check
from ellipse_cbf.control.yielding import NOTICE, make_way
from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.room import Room

_PAPER_RANGE = 3.0  # m; the paper keeps a line for every pair, and this does for all that matter
_SIGHT = 2.0  # m within which a clearance is reported
_QP_SHARE = 0.75  # of a time budget; the rest is for the stop check


class SafetyFilter:
    """Changes a fleet's nominal commands as little as it can so that nothing collides.

    Args:
        fleet: from `load_fleet`.
        controls: the names of the robots to command, when several filters share the fleet. They
            exchange `Result.report` through `receive`.
    """

    def __init__(self, fleet: Fleet, controls: Iterable[str] | None = None) -> None:
        self._fleet, self._robust = fleet, fleet.method == "robust"
        self._rows = controlled_rows(fleet, controls)
        robots, period = [fleet.robots[row] for row in self._rows], 1 / fleet.rate
        priority = column(fleet.robots, "priority")
        self._weight, self._yields = priority[self._rows], column(robots, "yields")
        self._drives, self._room = Drives(robots, period), Room(fleet)
        self._perception = Perception(
            fleet, self._rows, self._drives, self._room, controls is not None
        )
        self._reporter = self._perception.peers.reporter if self._perception.peers else None
        self._never_pushed = ~self._yields & self._robust
        self._lines = LineStates(period, fleet.start_phi)
        self._steering = Steering(self._drives, self._rows, self._room, priority)
        self._headway = Headway(len(robots), period)

    @property
    def fleet(self) -> Fleet:
        """The fleet, with any changes made by `tune`."""
        return self._fleet

    def tune(self, **values: float) -> None:
        """Change `margin`, `alpha` or `gamma` from the next step on; all of them, or none."""
        check_tuning(values)
        changes: dict[str, Any] = {name: float(value) for name, value in values.items()}
        self._fleet = replace(self._fleet, **changes)

    def receive(self, report: Report, waited: float | None = None) -> None:
        """Take another filter's report, which by the next step will have been here for `waited`.

        The default is one period.
        """
        if self._perception.peers is None:
            raise InputError("only a filter made with `controls` takes reports")
        waited = self._drives.period if waited is None else as_seconds("waited", waited)
        self._perception.peers.receive(report, waited)

    def step(
        self,
        poses: Any,
        nominal: Any,
        movers: Any = None,
        *,
        pose_ages: Any = None,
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
            movers_age: seconds since the movers were there.
            elapsed: seconds since the last step, if that was not one period. Robots brake for
                each period that was missed.
            stop: brake every robot.
            budget: seconds that the step may take; robots not solved for by then brake. Without
                it no clock is read.
        """
        deadline = (
            None
            if budget is None
            else time.perf_counter() + _QP_SHARE * as_seconds("budget", budget)
        )
        count, drives = len(self._fleet.robots), self._drives
        asked = as_array("nominal", nominal, (count, 3)).T.take(self._rows, 1)
        ages = np.zeros(count) if pose_ages is None else as_array("pose_ages", pose_ages, (count,))
        picture = self._perception.look(
            Observation(
                as_array("poses", poses, (count, 3)),
                np.maximum(ages, 0),
                as_array("movers", () if movers is None else movers, (-1, 2)),
                as_seconds("movers_age", movers_age),
                drives.period if elapsed is None else as_seconds("elapsed", elapsed),
            ),
            self._fleet.margin,
        )
        faults = [(State.BAD_NOMINAL, ~np.isfinite(asked).all(axis=0)), *picture.faults]
        faults += [(State.STOPPED, np.ones(drives.count, bool))] if stop else []
        return self._run(picture, asked, faults, deadline)

    def _run(self, picture: Picture, asked: Array, faults: Flags, deadline: float | None) -> Result:
        """The stages, in order."""
        drives, previous = self._drives, self._perception.history.last
        faulty = reduce(np.logical_or, [applies for _, applies in faults])
        asked = np.where(faulty, 0, np.minimum(np.maximum(asked, -FASTEST), FASTEST))
        idle = ~asked.any(axis=0)
        held = faulty | (idle & self._never_pushed)
        admissible = drives.admissible(asked)
        horizons = Horizons.of(
            picture.flight.window, picture.stopping, drives.period, self._fleet.alpha
        )
        box = options.box(drives, previous, admissible, self._robust)
        box = self._reporter.restrain(box) if self._reporter else box

        scene = self._near_pairs(picture, box, horizons)
        lines = self._supporting_lines(scene, horizons)
        steered = wanted = self._steer(scene, lines, asked, admissible, idle & ~held)
        if self._robust and np.count_nonzero(scene.bodies.chase):
            wanted = steered * constraints.passive_scale(scene, lines, drives, steered, horizons)
        can = options.options(drives, previous, picture.brake, wanted, held, box, not self._robust)
        solution = self._solve(scene, lines, can, horizons, deadline)
        refused = solution.failed | solution.late
        if self._reporter:
            refused |= self._reporter.breaks_promise(solution.twists)
        verdict = self._check(
            scene, lines, picture, np.where(refused, picture.brake, solution.twists)
        )

        commands = verdict.commands
        sweeps = self._perception.commit(commands, verdict.sweeps)
        turned = np.logical_or.reduce(steered != admissible)
        corrected = np.logical_or.reduce(
            np.abs(commands - can.target) + np.abs(wanted - steered) > 1e-6
        )
        blocked = self._headway.update(asked, commands, turned | corrected)

        def flags() -> Flags:
            return [
                (State.PASSED, ~idle),
                (State.LIMITED, np.abs(commands - asked).max(axis=0) > 1e-6),
                (State.IDLE, idle),
                (State.STEERED, turned),
                (State.CORRECTED, corrected),
                (State.YIELDING, turned & idle),
                (State.BRAKING, verdict.cut),
                (State.BLOCKED, blocked),
                (State.OVERRUN, solution.late),
                (State.SOLVER_FAILED, solution.failed),
                *faults,
            ]

        trace = Trace(
            self._rows,
            scene,
            partial(self._survey, picture, self._perception.tracker.seen),
            lines,
            sweeps,
            flags,
            picture.details | {State.SOLVER_FAILED: solution.error},
            self._steering.threat.copy(),
            self._perception.name,
            self._perception.doubtful(),
        )
        everyone, report = np.zeros((len(self._fleet.robots), 3)), None
        everyone[self._rows] = commands.T
        if peers := self._perception.peers:
            report = peers.reporter.report(
                scene, lines, sweeps, commands, horizons.window, self._perception.tracker
            )
            report = peers.with_needs(report)
        return Result(
            everyone, picture.missed or bool(np.count_nonzero(solution.late)), report, trace
        )

    def _near_pairs(self, picture: Picture, box: tuple[Array, Array], horizons: Horizons) -> Scene:
        drives, tracker = self._drives, self._perception.tracker
        if self._robust:
            fastest = np.maximum(np.concatenate([box[1], -box[0]]), picture.flight.fastest)
            stopping = drives.period * drives.ticks_to_rest(np.maximum(fastest[:3], fastest[3:]))
            travel = fastest * (horizons.reaction + np.maximum(horizons.braking, stopping / 2))
            if not tracker.all_located:
                travel = np.maximum(travel, picture.sweeps.travel)
            centres, radii = discs(drives, picture.sweeps, travel)
            radii += NOTICE * self._yields
            if self._reporter:
                radii += self._reporter.ample
        else:
            centres, radii = tracker.origin, drives.reach + picture.sweeps.furthest() + _PAPER_RANGE
        radii += self._fleet.margin + constraints.BUFFER
        return near_pairs(picture.bodies, self._room, centres, radii, picture.warning, tracker.seen)

    def _survey(self, picture: Picture, seen: Array) -> Scene:
        radii = self._drives.reach + _SIGHT
        return near_pairs(picture.bodies, self._room, picture.sweeps.origin, radii, 0, seen)

    def _supporting_lines(self, scene: Scene, horizons: Horizons) -> Lines:
        margin, gamma = self._fleet.margin, self._fleet.gamma
        if not self._robust:
            return self._lines.as_variables(scene, margin, gamma)
        sweeps = scene.bodies.sweeps
        paths = net(sweeps.travel) * sweeps.heading
        expected = scene.bodies.velocity[: scene.own] * horizons.whole
        np.copyto(paths[: scene.own], expected, where=self._perception.tracker.located)
        return self._lines.between_paths(scene, paths, margin, gamma)

    def _steer(
        self, scene: Scene, lines: Lines, asked: Array, wanted: Array, yielding: Array
    ) -> Array:
        if self._robust and self._fleet.steering:
            previous = self._perception.history.last
            wanted = self._steering.steer(scene, lines, asked, wanted, previous, self._fleet.margin)
        if self._robust and np.count_nonzero(yielding):
            wanted = make_way(scene, lines, self._drives, wanted, yielding)
        return wanted

    def _solve(
        self, scene: Scene, lines: Lines, can: Options, horizons: Horizons, deadline: float | None
    ) -> qp.Solution:
        drives = self._drives
        if self._robust:
            problem = constraints.robust_problem(scene, lines, drives, can, self._weight, horizons)
        else:
            problem = constraints.paper_problem(
                scene, lines, drives, can, self._weight, self._fleet.alpha
            )
        rays = Rays(problem, drives.slow) if drives.any_slow else None
        solution = qp.solve(rays.problem if rays else problem, self._fleet.solver, deadline)
        twists = rays.twists(solution.twists) if rays else solution.twists
        if not self._robust:
            self._lines.turn(scene, lines.rate + solution.turns[: len(lines.h)])
        solution.twists = options.within_limits(drives, twists, can.floor)
        return solution

    def _check(self, scene: Scene, lines: Lines, picture: Picture, proposed: Array) -> Verdict:
        if self._robust:
            return stop_check(scene, lines, self._drives, picture, proposed)
        tracker = self._perception.tracker
        sweeps = picture.flight.sweeps(tracker.origin, tracker.heading, proposed)
        return Verdict(proposed, sweeps, np.zeros(scene.own, bool))
