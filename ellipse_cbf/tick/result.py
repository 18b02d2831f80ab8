"""What one step of the filter returns. All but the commands is worked out when it is asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ellipse_cbf.arrays import Array, columns, indices, join, record
from ellipse_cbf.estimation.peers.reports import Report
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.barrier import phi_of
from ellipse_cbf.geometry.capsules import Capsules
from ellipse_cbf.geometry.separation import closest_normal, distance, gap
from ellipse_cbf.safety.bodies import GHOST, MOVER, PIECE, REMEMBERED, SCANNED
from ellipse_cbf.safety.envelopes import Envelopes
from ellipse_cbf.safety.near import Discs
from ellipse_cbf.safety.pairs import Scene
from ellipse_cbf.states import HAS_CAUSE, REASONS, UNHEEDED, State
from ellipse_cbf.tick.outcome import Outcome

_SURVEY = 2.0  # m within which a clearance is reported


@dataclass(frozen=True)
class Pairs:
    """The near pairs and their supporting gaps, in the shared frame."""

    first: Array  # (p,) row of the robot that owns the line
    second: Array  # (p,) row of the other robot; -1 for a person, an obstacle or a wall
    phi: Array  # (p,) rad; for a polygon, the angle of the normal
    h: Array  # (p,) m, equation (13): never more than the distance
    distance: Array  # (p,) m, the true one
    normal: Array  # (p, 2) unit, away from the owner
    point: Array  # (p, 2) where the line touches the owner, m_ij
    other_point: Array  # (p, 2) the other's point nearest to the line, n_ij


@dataclass(frozen=True)
class Granted:
    """What is left of a robot's route, in the shared frame."""

    points: Array  # (k, 2)
    waiting_place: "Array | None"  # (2,) as far as it may go for now; None if that is its goal


@record
class Trace:
    """What a result needs from its tick."""

    outcome: Outcome
    blocked: Array  # (own,) bool
    rows: Array  # (own,) of the own robots in the fleet
    names: list[str]  # of all robots
    room: Room

    def name(self, identity: int) -> str:
        """What to call a body."""
        if identity >= SCANNED:
            return f"something that its lidar {'sees' if identity < REMEMBERED else 'saw earlier'}"
        if identity >= PIECE:
            return self.room.label(identity - PIECE)
        return "a mover" if identity >= MOVER else self.names[identity % GHOST]

    def survey(self) -> Scene:
        """The scene with every pair whose clearance is reported."""
        estimate, own = self.outcome.estimate, len(self.rows)
        discs = Discs(estimate.braking.sweeps.origin, estimate.bodies.shapes.reach[:own] + _SURVEY)
        return replace(estimate, warning=0).survey(self.room, discs)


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
        flags = trace.outcome.flags(trace.blocked, trace.rows)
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
        return [self._reason(row) for row in range(len(self.commands))]

    @property
    def warnings(self) -> dict[int, str]:
        """By row, what people should know of a robot whatever its state."""
        return self._trace.outcome.estimate.warnings

    @cached_property
    def routes(self) -> dict[int, Granted]:
        """By row, the routes of the robots that take turns."""
        return {
            row: Granted(
                columns(route.places[at:]),
                None if limit == route.last and route.arrives else columns(route.places[limit:])[0],
            )
            for row, (route, at, limit) in self._trace.outcome.guidance.traffic.routes.items()
        }

    @cached_property
    def clearance(self) -> Array:
        """(n,) m from each outline to the nearest other one; inf if none is within about 2 m."""
        scene = self._trace.survey()
        one, other = scene.sides()
        apart = np.abs(other.centre - one.centre)
        nearest = np.full(len(scene.bodies.identity), np.inf)
        np.minimum.at(nearest, scene.pairs.ravel(), np.tile(apart - one.inner - other.inner, 2))
        # That bounds each clearance from above, so few pairs can be the nearest.
        few = indices(apart - one.outer - other.outer <= nearest[scene.pairs].max(axis=0) + 1e-9)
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
        outcome = self._trace.outcome
        scene, normal = outcome.scene, outcome.gaps.toward[0]
        if len(normal) == 0:  # the tick needed no lines, so these are the closest
            scene = outcome.estimate.survey(self._trace.room, scene.discs)
            normal = closest_normal(*scene.sides(), rounds=4)
        owner, other = scene.sides()
        first, second = scene.bodies.identity[scene.pairs]
        return Pairs(
            first=first,
            second=np.where(second < len(self.commands), second, -1),
            phi=np.where(owner.cornered, np.angle(normal), phi_of(owner, normal)),
            h=gap(owner, other, normal),
            distance=distance(owner, other),
            normal=columns(normal),
            point=columns(owner.extreme_point(normal)),
            other_point=columns(other.extreme_point(-normal)),
        )

    @cached_property
    def envelopes(self) -> Array:
        """(n, 32, 2) a polygon round all that each robot can sweep; NaN if that is not known."""
        outcome, bodies = self._trace.outcome, self._trace.outcome.scene.bodies
        robots = indices(bodies.identity < len(self.commands))
        own = outcome.estimate.braking.after(outcome.verdict.commands)
        sweeps = join([own, bodies.sweeps.take(robots[outcome.scene.own :])])
        polygons = np.full((len(self.commands), 32, 2), np.nan)
        corners = Envelopes.of(bodies.shapes.take(robots), sweeps).polygons(32)
        polygons[bodies.identity[robots]] = columns(corners.T)
        return polygons

    def _reason(self, row: int) -> str:
        outcome, state, name = self._trace.outcome, self.states[row], self.causes[row]
        traffic, names = outcome.guidance.traffic, self._trace.names
        own = int(self._trace.rows.searchsorted(row))
        if state is State.BLOCKED and outcome.request.faulty[own]:
            return UNHEEDED
        if state is State.BLOCKED and row in (chain := traffic.blocked.get(row, [])):
            cycle = [names[other] for other in (row, *chain)]
            return f"no way for any of them: {' waits for '.join(cycle)}"
        if state is State.GIVING_WAY and not name:
            return "giving way: waiting for its route"
        details = outcome.estimate.details | {State.SOLVER_FAILED: outcome.solution.error}
        details[State.SCAN_LOST] = outcome.estimate.scan_problems.get(own, "")
        return REASONS[state].format(
            cause=(name or "what lies ahead") + outcome.estimate.remarks.get(self._causes[row], ""),
            detail=details.get(state),
            manner=traffic.orders[row].manner.value if row in traffic.orders else "",
        )

    @cached_property
    def _causes(self) -> list[int]:
        """The identity of the body behind each robot's state, or -1."""
        trace, scene, gaps = self._trace, self._trace.outcome.scene, self._trace.outcome.gaps
        approach_speed = scene.bodies.approach_speed[scene.pairs[1]]
        slack = np.tile(gaps.spare - 0.5 * approach_speed, 2)
        order = np.argsort(slack)
        bodies, first = np.unique(scene.pairs.ravel()[order], return_index=True)
        tightest = np.full(len(scene.bodies.identity), -1)
        tightest[bodies] = scene.bodies.identity[scene.pairs[::-1].ravel()[order[first]]]
        causes = [-1] * len(self.commands)
        for row, near, threat in zip(
            trace.rows, tightest.tolist(), trace.outcome.guidance.threat.tolist(), strict=False
        ):
            state = self.states[row]
            if state in HAS_CAUSE:
                seen_ahead = threat >= 0 and (near < 0 or state in (State.STEERED, State.BLOCKED))
                causes[row] = threat if seen_ahead else near
        traffic = trace.outcome.guidance.traffic
        for row, giving_way in traffic.orders.items():
            if self.states[row] in (State.GIVING_WAY, State.YIELDING):
                causes[row] = giving_way.cause
        for row, chain in traffic.blocked.items():
            if chain and self.states[row] is State.BLOCKED:
                causes[row] = chain[0]
        for row in trace.rows[trace.outcome.request.faulty].tolist():
            causes[row] = -1
        return causes


def reason_of(result: Result, row: int) -> str:
    """One of a result's `reasons`, without the cost of wording the others."""
    return result._reason(row)


def scanned_by(result: Result, row: int | None = None) -> tuple[Capsules, Array]:
    """The pieces made of the scans of one robot or of all, and which are out of view by now."""
    trace = result._trace
    if not (scanned := trace.outcome.estimate.scanned):
        return Capsules.none(), np.zeros(0, bool)
    mine = indices((trace.rows[scanned.tags.robot] == row) | (row is None))
    return scanned.pieces.take(mine), scanned.tags.identity[mine] >= REMEMBERED


def stopped(result: Result, commands: Array) -> Result:
    """A result like the last, for `commands` that brake every robot without a step."""
    outcome = result._trace.outcome
    everyone = [(State.STOPPED, np.ones_like(outcome.request.idle))]
    outcome = replace(outcome, request=replace(outcome.request, faults=everyone))
    return Result(commands, False, None, replace(result._trace, outcome=outcome))
