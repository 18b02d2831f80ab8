"""What one step of the filter returns. All but the commands is worked out when it is asked for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from ellipse_cbf.arrays import Array, columns, indices, join
from ellipse_cbf.control.bodies import Scene
from ellipse_cbf.control.envelopes import Envelopes, Sweeps
from ellipse_cbf.control.lines import Lines
from ellipse_cbf.control.reports import Report
from ellipse_cbf.geometry.barrier import phi_of
from ellipse_cbf.geometry.separation import distance


class State(str, Enum):
    """What the filter did with a robot. Later releases may add members."""

    __hash__ = str.__hash__  # equal to its value, so it must hash alike

    PASSED = "passed"
    IDLE = "idle"
    LIMITED = "limited"
    STEERED = "steered"
    YIELDING = "yielding"
    CORRECTED = "corrected"
    BRAKING = "braking"
    BLOCKED = "blocked"
    BAD_NOMINAL = "bad_nominal"
    OVERRUN = "overrun"
    SOLVER_FAILED = "solver_failed"
    STRAYING = "straying"
    OUTSIDE = "outside"
    MOVERS_UNKNOWN = "movers_unknown"
    WAITING = "waiting"
    CONFLICT = "conflict"
    POSE_LOST = "pose_lost"
    POSE_JUMPED = "pose_jumped"
    STOPPED = "stopped"
    UNCONTROLLED = "uncontrolled"


Flags = list[tuple[State, Any]]  # each state, and the robots to which it applies
_REASONS = {
    State.PASSED: "the nominal command is unchanged",
    State.IDLE: "the nominal command is zero",
    State.LIMITED: "held to its own limits",
    State.STEERED: "steered round {cause}",
    State.YIELDING: "making way for {cause}",
    State.CORRECTED: "corrected to keep clear of {cause}",
    State.BRAKING: "braking to stop clear of {cause}",
    State.BLOCKED: "no headway: blocked by {cause}",
    State.BAD_NOMINAL: "braking: the nominal command is not finite",
    State.OVERRUN: "braking: the tick ran out of time",
    State.SOLVER_FAILED: "braking: {detail}",
    State.STRAYING: "braking and given room: it moved further than its commands allow",
    State.OUTSIDE: "braking: its pose is inside an obstacle or outside the bounds",
    State.MOVERS_UNKNOWN: "braking: the positions of the movers are missing or old",
    State.WAITING: "waiting for a first pose of {detail}",
    State.CONFLICT: "holding still: {detail}",
    State.POSE_LOST: "braking: its pose is lost",
    State.POSE_JUMPED: "braking: its pose jumped and is not yet steady",
    State.STOPPED: "a stop was requested",
    State.UNCONTROLLED: "not commanded by this filter",
}
_HAS_CAUSE = {state for state, reason in _REASONS.items() if "{cause}" in reason}


@dataclass(frozen=True)
class Pairs:
    """The near pairs and their supporting lines, in the shared frame."""

    first: Array  # (p,) row of the robot that owns the line
    second: Array  # (p,) row of the other robot; -1 for a person, an obstacle or a wall
    phi: Array  # (p,) rad
    h: Array  # (p,) m, equation (13): never more than the distance
    distance: Array  # (p,) m, the true one
    normal: Array  # (p, 2) unit, away from the owner
    point: Array  # (p, 2) where the line touches the owner, m_ij
    other_point: Array  # (p, 2) the other's point nearest to the line, n_ij


@dataclass(frozen=True)
class Trace:
    """What a result needs from its tick. Arrays cover the filter's own robots."""

    rows: Array
    scene: Scene
    survey: Callable[[], Scene]  # the scene with all pairs within sight
    lines: Lines
    sweeps: Sweeps
    flags: Callable[[], Flags]  # a later one overrules an earlier one
    details: dict[State, str]
    threat: Array
    name: Callable[[int], str]  # of a body's identity
    remarks: dict[int, str]  # what else to say of some


@dataclass(frozen=True, eq=False)
class Result:
    """One tick. Rows follow the order of `robots` in the fleet file."""

    commands: Array  # (n, 3) vx, vy and yaw rate in the body frame
    overrun: bool  # whether the time budget ran out, or a tick was missed
    report: Report | None  # for the other filters of a split fleet
    _trace: Trace = field(repr=False)

    @cached_property
    def states(self) -> list[State]:
        """What the filter did with each robot."""
        trace = self._trace
        flags = trace.flags()
        codes = np.zeros(len(self.commands), int)
        for code, (_, applies) in enumerate(flags, 1):
            codes[trace.rows[applies]] = code
        states = [State.UNCONTROLLED, *[state for state, _ in flags]]
        return [states[code] for code in codes.tolist()]

    @cached_property
    def causes(self) -> list[str]:
        """Who or what each robot was steered, corrected or blocked for; else an empty string."""
        return [self._trace.name(body) if body >= 0 else "" for body in self._causes]

    @cached_property
    def reasons(self) -> list[str]:
        """Each robot's state and its cause, as a phrase for people."""
        trace = self._trace
        return [
            _REASONS[state].format(
                cause=name + trace.remarks.get(body, "") if name else "",
                detail=trace.details.get(state),
            )
            for state, name, body in zip(self.states, self.causes, self._causes, strict=True)
        ]

    @cached_property
    def clearance(self) -> Array:
        """(n,) m from each outline to the nearest other one; inf if none is within about 2 m."""
        scene = self._trace.survey()
        one, other = scene.outlines.take(scene.pairs[0]), scene.outlines.take(scene.pairs[1])
        apart = np.abs(other.centre - one.centre)
        nearest = np.full(len(scene.bodies.identity), np.inf)
        np.minimum.at(nearest, scene.pairs.ravel(), np.tile(apart - one.minor - other.minor, 2))
        # That bounds each clearance from above, so few pairs can be the nearest.
        few = indices(apart - one.major - other.major <= nearest[scene.pairs].max(axis=0) + 1e-9)
        gaps = distance(one.take(few), other.take(few), rounds=6)
        nearest[:] = np.inf
        np.minimum.at(nearest, scene.pairs[:, few].ravel(), np.tile(gaps, 2))
        clearance = np.full(len(self.commands), np.inf)
        robots = scene.bodies.identity < len(clearance)
        clearance[scene.bodies.identity[robots]] = nearest[robots]
        return clearance

    @cached_property
    def pairs(self) -> Pairs:
        """The near pairs."""
        scene, lines = self._trace.scene, self._trace.lines
        owner, other = scene.outlines.take(scene.pairs[0]), scene.outlines.take(scene.pairs[1])
        first, second = scene.bodies.identity[scene.pairs]
        point = owner.extreme_point(lines.toward[0])
        return Pairs(
            first=first,
            second=np.where(second < len(self.commands), second, -1),
            phi=phi_of(owner, lines.toward[0]),
            h=lines.h,
            distance=distance(owner, other),
            normal=columns(lines.toward[0]),
            point=columns(point),
            other_point=columns(other.extreme_point(lines.toward[1])),
        )

    @cached_property
    def envelopes(self) -> Array:
        """(n, 32, 2) a polygon round all that each robot can sweep; NaN if that is not known."""
        trace, bodies = self._trace, self._trace.scene.bodies
        robots = indices(bodies.identity < len(self.commands))
        sweeps = join([trace.sweeps, bodies.sweeps.take(robots[trace.scene.own :])])
        polygons = np.full((len(self.commands), 32, 2), np.nan)
        corners = Envelopes.of(bodies.shapes.take(robots), sweeps).polygons(32)
        polygons[bodies.identity[robots]] = columns(corners.T)
        return polygons

    @cached_property
    def _causes(self) -> list[int]:
        """The identity of the body behind each robot's state, or -1."""
        trace, scene, lines = self._trace, self._trace.scene, self._trace.lines
        chase = scene.bodies.chase[scene.pairs[1]]
        slack = np.tile(lines.allowance - lines.braking.sum(axis=0) - 0.5 * chase, 2)
        order = np.argsort(slack)
        bodies, first = np.unique(scene.pairs.ravel()[order], return_index=True)
        tightest = np.full(len(scene.bodies.identity), -1)
        tightest[bodies] = scene.bodies.identity[scene.pairs[::-1].ravel()[order[first]]]
        causes = [-1] * len(self.commands)
        for row, near, threat in zip(
            trace.rows, tightest.tolist(), trace.threat.tolist(), strict=False
        ):
            state = self.states[row]
            if state in _HAS_CAUSE:
                seen_ahead = threat >= 0 and (near < 0 or state in (State.STEERED, State.BLOCKED))
                causes[row] = threat if seen_ahead else near
        return causes
