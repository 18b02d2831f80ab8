"""`method: robust`: one tick with the guarantee. Other stages propose, and the guard decides."""

from ellipse_cbf.arrays import Array
from ellipse_cbf.control.cbf_qp import constraints, inputs, solver
from ellipse_cbf.control.cbf_qp.lines import PathLines
from ellipse_cbf.control.guard.drives import Drives
from ellipse_cbf.control.guard.gaps import measure
from ellipse_cbf.control.guard.history import History
from ellipse_cbf.control.guard.pairs import near_pairs, reachable_discs
from ellipse_cbf.control.guard.stop_check import StopCheck
from ellipse_cbf.control.guidance.steering import Steering
from ellipse_cbf.control.guidance.yielding import NOTICE, make_way
from ellipse_cbf.control.outcome import Outcome, differ
from ellipse_cbf.control.request import Request
from ellipse_cbf.control.sensing.perception import Observation, Perception
from ellipse_cbf.control.split.peers import Peers
from ellipse_cbf.control.split.reporter import Reporter
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.room import Room


class RobustMethod:
    """The stages, and what they keep between ticks."""

    def __init__(self, fleet: Fleet, rows: Array, room: Room, peers: Peers | None) -> None:
        self._drives = drives = Drives([fleet.robots[row] for row in rows], 1 / fleet.rate)
        self._room, self._history = room, History(drives, fleet.pose_timeout)
        self._perception = Perception(fleet, rows, drives, room, self._history, peers)
        self._reporter = Reporter(fleet, rows, drives, peers) if peers else None
        priority = column(fleet.robots, "priority")
        self._weight, self._yields = priority[rows], column(fleet.robots, "yields")[rows]
        self._steering = Steering(drives, rows, room, priority)
        self._lines = PathLines(drives.period)
        # Pairs matter to these stages before they matter to the guard.
        self._foresight = constraints.BUFFER + NOTICE * self._yields
        if self._reporter:
            self._foresight += self._reporter.free_gap

    def tick(self, fleet: Fleet, given: Observation, deadline: float | None) -> Outcome:
        """Run one period."""
        drives, reporter = self._drives, self._reporter

        # Sensing: where everything is, and who must brake. An idle robot is not pushed.
        estimate = self._perception.look(given, fleet.margin)
        request = Request.of(drives, given.nominal, estimate.faults, given.stop)
        braking, held = estimate.braking, request.faulty | (request.idle & ~self._yields)

        # Guard: the commands that are possible at all, and the pairs that they can bring close.
        box = drives.box(braking.previous, request.admissible)
        box = reporter.restrain(box) if reporter else box
        horizons = constraints.Horizons.of(braking, drives.period, fleet.alpha)
        discs = reachable_discs(drives, braking, box, horizons.reaction, horizons.whole)
        discs = discs.grown(fleet.margin + self._foresight)
        scene = near_pairs(estimate.bodies, self._room, discs, estimate.warning, estimate.seen)

        # The gradient law proposes a line for each pair, and the guard measures along it.
        hints = self._lines.propose(scene, braking, horizons.whole, fleet.gamma)
        gaps = measure(scene, hints, fleet.margin)
        self._lines.adopt(scene, gaps)

        # Guidance proposes a direction.
        steered = request.admissible
        if fleet.steering:
            steered = self._steering.steer(
                scene, gaps, request.nominal, steered, braking.previous, fleet.margin
            )
        steered = make_way(scene, gaps, drives, steered, request.idle & ~held)

        # The CBF-QP proposes a command.
        wanted = steered * constraints.passive_scale(scene, gaps, drives, steered, horizons)
        allowed = inputs.input_set(drives, braking, wanted, held, box).turning_in_place(wanted)
        problem = constraints.robust_problem(scene, gaps, drives, allowed, self._weight, horizons)
        solution = solver.solve_for(drives, problem, fleet.solver, deadline)
        held = held | solution.failed | solution.late
        if reporter:
            held |= reporter.breaks_promise(solution.twists)

        # The guard decides.
        verdict = StopCheck(drives, braking, box, scene, gaps).verdict(solution.twists, held)
        self._history.commit(verdict.commands, verdict.sweeps)
        report = None
        if reporter:
            report = reporter.report(scene, gaps, braking, verdict, estimate.doubt)

        return Outcome(
            estimate,
            request,
            scene,
            gaps,
            solution,
            verdict,
            corrected=differ(verdict.commands, allowed.target) | differ(wanted, steered),
            steered=(steered != request.admissible).any(axis=0),
            threat=self._steering.threat.copy(),
            report=report,
        )
