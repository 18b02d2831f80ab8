"""`method: paper`: one tick of the paper's CBF-QP, equation by equation. It has no guarantee.

Numbers in brackets are those of Nishimoto, Funada, Ibuki and Sampei, ACC 2022.
"""

import numpy as np

from ellipse_cbf.arrays import Array, dot
from ellipse_cbf.cbf import inputs, solver
from ellipse_cbf.cbf.lines import PhiStates
from ellipse_cbf.cbf.problem import Rows
from ellipse_cbf.estimation.estimator import Estimator, Observation
from ellipse_cbf.estimation.request import Request
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.barrier import Barrier, barrier, line_rate, normal_of
from ellipse_cbf.planning.guide import Guidance
from ellipse_cbf.planning.zones import zone_scale
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.gaps import along, margins_of
from ellipse_cbf.safety.near import Discs, NearPieces
from ellipse_cbf.safety.pairs import Scene
from ellipse_cbf.safety.stop_check import Verdict
from ellipse_cbf.tick.outcome import Outcome, differ

_RANGE = 3.01  # m round each robot; the paper keeps a line for every pair, and these are enough


class PaperMethod:
    """Robots that obey at once, seen through poses that are all believed."""

    def __init__(self, fleet: Fleet, rows: Array, room: Room) -> None:
        self._drives = drives = Drives([fleet.robots[row] for row in rows], 1 / fleet.rate)
        self._room, self._estimator = room, Estimator(fleet, rows, drives, room, ideal=True)
        self.stalls, self.scans = self._estimator.stalls, self._estimator.scans
        self._weight = column(fleet.robots, "priority")[rows]
        self._phi, self._pieces = PhiStates(drives.period, fleet.start_phi), NearPieces(room)

    def set_plan(self, row: int, points: "Array | None") -> None:
        """The paper has no use for plans."""

    def notice_map(self) -> None:
        """The room has changed."""
        self._estimator.notice_map()

    def tick(self, fleet: Fleet, given: Observation, deadline: float | None) -> Outcome:
        """Run one period."""
        drives, zones = self._drives, self._room.speed_zones

        # (2), (3): the states x_i and their ellipses; the nominal inputs u_nom,i.
        estimate = self._estimator.look(fleet, given)
        request = Request.of(drives, given, estimate)
        braking, now = estimate.braking, estimate.braking.sweeps
        request = request.scaled(zone_scale(zones, drives, braking, request.admissible))
        reach = drives.reach + now.furthest() + np.maximum(fleet.margin, estimate.wall_margins)
        near = estimate.near(self._pieces, Discs(now.origin, reach + _RANGE))
        scene = estimate.scene(self._room, near)
        margins = margins_of(scene, fleet.margin, estimate.wall_margins)
        first, second = scene.sides()

        # (30), (11): each pair's state phi_ij, and its supporting line.
        phi = self._phi.recall(scene, margins)
        gaps = along(scene, normal_of(first, phi), margins)

        # (13), (36), (37): h_ij and its gradients.
        h = barrier(first, second, phi)

        # (31): the line's nominal input, gamma dh/dphi.
        phi_rate = line_rate(h.slope, h.curvature, fleet.gamma, drives.period)

        # (33b):  dh/dx_i u_i + dh/dx_j u_j + dh/dphi u_phi + alpha (h - margin) >= 0.
        # A body that takes no commands counts with all that it may have reached.
        above_margin = gaps.allowance - gaps.braking[1] * ~scene.commanded[1]
        bound = fleet.alpha * above_margin + h.slope * phi_rate
        rows = Rows(scene.robots, -_by_body_twist(scene, h) * scene.commanded, bound, -h.slope)

        # (38): the least change of all inputs, here within each base's limits.
        box = drives.box(braking.previous)
        allowed = inputs.input_set(
            drives, braking, request.admissible, box, request.faulty, drives.slow
        )
        problem = allowed.problem(drives, self._weight, rows, np.ones(scene.own, bool))
        solution = solver.solve_for(drives, problem, drives.slow, fleet.solver, deadline)
        commands = np.where(solution.failed | solution.late, braking.commands, solution.twists)

        # (30) again: the lines move by their inputs, and the robots by theirs.
        self._phi.advance(scene, phi, phi_rate + solution.turns[: len(phi)])
        self._estimator.history.commit(braking, commands)
        verdict = Verdict(commands, cut=np.zeros(scene.own, bool))
        guidance, corrected = Guidance.none(request.admissible), differ(commands, allowed.target)
        unseen = np.zeros(scene.own, bool)
        return Outcome(
            estimate, request, scene, gaps, guidance, solution, verdict, corrected, unseen
        )


def _by_body_twist(scene: Scene, h: Barrier) -> Array:
    """(3, 2, p) dh/dt for each unit of a side's twist, which is about its base and in its frame."""
    x, y, turn = np.array([h.first, h.second]).swapaxes(0, 1)
    bases, gradient = scene.bodies.sweeps.take(scene.pairs), x + 1j * y
    local = gradient * bases.heading.conj()
    offset = scene.outlines.centre[scene.pairs] - bases.origin
    return np.array([local.real, local.imag, turn + dot(gradient, 1j * offset)])
