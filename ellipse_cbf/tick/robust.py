"""`method: robust`: one tick with the guarantee. Other stages propose, and the guard decides."""

import numpy as np

from ellipse_cbf.arrays import Array, some
from ellipse_cbf.cbf import constraints, inputs, solver
from ellipse_cbf.estimation.estimator import Estimator, Observation
from ellipse_cbf.estimation.peers.peers import Peers
from ellipse_cbf.estimation.peers.reporter import Reporter
from ellipse_cbf.estimation.request import Request
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.cadence import Cadence
from ellipse_cbf.planning.guide import Guide
from ellipse_cbf.planning.probing import Probing
from ellipse_cbf.planning.unseen import Unseen
from ellipse_cbf.planning.yielding import NOTICE
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.stop_check import StopCheck
from ellipse_cbf.tick.outcome import Outcome, differ
from ellipse_cbf.tick.proximity import Proximity


class RobustMethod:
    """The stages, and what they keep between ticks."""

    def __init__(self, fleet: Fleet, rows: Array, room: Room, peers: Peers | None) -> None:
        self._drives = drives = Drives([fleet.robots[row] for row in rows], 1 / fleet.rate)
        self._room, self._estimator = room, Estimator(fleet, rows, drives, room, peers)
        self.stalls, self.scans = self._estimator.stalls, self._estimator.scans
        self._reporter = Reporter(fleet, rows, drives, peers) if peers else None
        self._weight, self._yields = (
            column(fleet.robots, key)[rows] for key in ("priority", "yields")
        )
        self._cadence, self._pressed = Cadence(drives.period), False
        self._guide = Guide(fleet, rows, drives, room, self._cadence)
        self._probing, self._unseen = Probing(drives), Unseen(drives)
        foresight = constraints.BUFFER + NOTICE * self._yields
        foresight += self._reporter.free_gap if self._reporter else 0
        self._proximity = Proximity(drives, room, self._cadence, foresight)

    def set_plan(self, row: int, points: "Array | None") -> None:
        """Take a robot's plan as complex points, or withdraw it."""
        self._guide.traffic.set_plan(row, points)

    def notice_map(self) -> None:
        """The room has changed."""
        self._estimator.notice_map()
        self._guide.traffic.notice_map()

    def tick(self, fleet: Fleet, given: Observation, deadline: float | None) -> Outcome:
        """Run one period."""
        drives, room, reporter = self._drives, self._room, self._reporter
        self._cadence.advance()

        # Sensing: where everything is, and who must brake. An idle robot is not pushed.
        estimate = self._estimator.look(fleet, given)
        request = Request.of(drives, given, estimate)
        braking, held = estimate.braking, request.faulty | (request.idle & ~self._yields)
        asked = request.admissible

        # Guidance: robots with plans keep their turns, and all slow down for zones.
        request, directions = self._guide.pace(
            fleet, request, estimate.bodies, estimate.scanned, braking
        )

        # Guard: the commands that are possible at all, and the pairs that they can bring close.
        box = drives.box(braking.previous, request.admissible)
        box = reporter.restrain(box) if reporter else box
        horizons = constraints.Horizons.of(braking, drives.period, fleet.alpha)
        scene, gaps = self._proximity.look(fleet, estimate, box, horizons, self._pressed)

        # Guidance proposes a direction.
        guidance = self._guide.steer(fleet, request, directions, scene, gaps, braking)

        # The CBF-QP proposes a command. A `slow` robot's is only scaled, but to leave a margin.
        wanted = constraints.passive(scene, gaps, drives, guidance.twists, horizons)
        scaled = drives.slow & ~guidance.leaving
        allowed = inputs.input_set(drives, braking, wanted, box, held, scaled)
        problem = constraints.robust_problem(scene, gaps, drives, allowed, self._weight, horizons)
        solution = solver.solve_for(drives, problem, scaled, fleet.solver, deadline)
        proposed, self._pressed = solution.twists, len(problem.rows.bound) > 0

        # A stalled robot is held but for a small movement, which shows when its pose is live again.
        probes, probing = self._probing.commands(
            estimate.stalled, request.denied, braking.previous, scene, gaps
        )
        if some(probing):
            proposed = np.where(probing, probes.clip(box.lower, box.upper), proposed)
            held = held & ~probing

        # Only its planner may send a robot where no lidar has looked.
        unseen = np.zeros(drives.count, bool)
        if estimate.scanned:
            changed = probing | differ(proposed, allowed.target) | differ(guidance.twists, asked)
            unseen = self._unseen.entered(estimate.scanned, proposed, asked, changed & ~held)

        # The guard decides.
        check = StopCheck(drives, braking, box, scene, gaps, room.speed_zones)
        held = held | unseen | solution.failed | solution.late
        verdict = check.verdict(proposed, held, estimate.stalled.frozen)
        self._estimator.history.commit(braking, verdict.commands)
        report = None
        if reporter:
            report = reporter.report(
                scene, gaps, braking, verdict.commands, estimate.doubt, estimate.absent
            )

        # Routes are searched for in the time that is left.
        self._guide.traffic.search(deadline)
        corrected = differ(verdict.commands, allowed.target)
        if wanted is not guidance.twists:
            corrected |= differ(wanted, guidance.twists)
        return Outcome(
            estimate, request, scene, gaps, guidance, solution, verdict, corrected, unseen, report
        )
