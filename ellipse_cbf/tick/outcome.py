"""What a tick of either method hands back."""

import numpy as np

from ellipse_cbf.arrays import Array, on_any_axis, record
from ellipse_cbf.cbf.solver import Solution
from ellipse_cbf.estimation.estimator import Estimate
from ellipse_cbf.estimation.peers.reports import Report
from ellipse_cbf.estimation.request import Request
from ellipse_cbf.planning.guide import Guidance
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.pairs import Scene
from ellipse_cbf.safety.stop_check import Verdict
from ellipse_cbf.states import Flags, State


def differ(twists: Array, others: Array) -> Array:
    """Which of two sets of (3, n) twists differ by more than a solver's tolerance."""
    return on_any_axis(np.abs(twists - others) > 1e-6)


@record
class Outcome:
    """The output of each stage. Arrays cover the filter's own robots."""

    estimate: Estimate
    request: Request
    scene: Scene
    gaps: Gaps
    guidance: Guidance
    solution: Solution
    verdict: Verdict
    corrected: Array  # (n,) bool: changed to keep clear of something
    unseen: Array  # (n,) bool: kept from where no lidar has looked
    report: Report | None = None

    def flags(self, blocked: Array, rows: Array) -> Flags:
        """The states of the robots in `rows`. A later one overrules an earlier one."""
        idle, steered, traffic = self.request.idle, self.guidance.steered, self.guidance.traffic
        ordered, stranded = (
            np.isin(rows, list(some)) if some else np.zeros_like(idle)
            for some in (traffic.orders, traffic.blocked)
        )
        return [
            (State.PASSED, ~idle),
            (State.LIMITED, differ(self.verdict.commands, self.request.nominal)),
            (State.SLOWED, self.request.slowed),
            (State.IDLE, idle),
            (State.STEERED, steered),
            (State.CORRECTED, self.corrected),
            (State.GIVING_WAY, ordered),
            (State.YIELDING, idle & (steered | ordered)),
            (State.BRAKING, self.verdict.cut),
            (State.BLOCKED, blocked | (stranded & ~idle)),
            (State.UNSEEN, self.unseen),
            (State.OVERRUN, self.solution.late),
            (State.SOLVER_FAILED, self.solution.failed),
            *self.request.faults,
        ]
