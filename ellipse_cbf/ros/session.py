"""One fleet file put to work: its topics, its filter, and the tick that joins them."""

import time
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, replace

import numpy as np
from rclpy.node import Node

from ellipse_cbf.arrays import Array, indices, rotated, some
from ellipse_cbf.filter import SafetyFilter, hand_over, hand_scan, has_scans_left
from ellipse_cbf.fleet.model import Fleet, Robot, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.channel import Channel, send_final_zeros
from ellipse_cbf.ros.inputs.map import MapInput
from ellipse_cbf.ros.inputs.movers import MoversInput
from ellipse_cbf.ros.inputs.poses.source import FIRST_POSE_TIMEOUT, PoseSource
from ellipse_cbf.ros.middleware.pacing import TickTiming
from ellipse_cbf.ros.middleware.runtime import seconds
from ellipse_cbf.ros.pause import Pause
from ellipse_cbf.ros.peer_links import PeerLinks, SoleClaim
from ellipse_cbf.ros.rest import Rest
from ellipse_cbf.states import State
from ellipse_cbf.tick.arguments import controlled_rows
from ellipse_cbf.tick.result import Result, scanned_by

BUDGET = 0.9  # share of a period, from the start of a tick, that the filter may use up


@dataclass(frozen=True)
class Snapshot:
    """One tick, for the log, diagnostics and markers. Arrays have a row for every robot."""

    now: float
    result: Result
    poses: Array  # the last known; NaN if there is none
    ages: Array
    nominal: Array  # in the body frame
    people: Array
    hold: str  # why all robots are being stopped, if they are


class Session:
    """Reads the inputs, steps the filter and sends the commands."""

    def __init__(
        self, node: Node, fleet: Fleet, controls: list[str] | None, before: "Session | None" = None
    ) -> None:
        """Takes over what `before` knew, and its topics of robots that have not changed."""
        self._node = node
        self.safety = SafetyFilter(fleet, controls)
        if before:
            hand_over(before.safety, self.safety)
        self.rows: list[int] = controlled_rows(fleet, controls).tolist()
        driven = [row for row, robot in enumerate(fleet.robots) if not robot.controlled]
        self.tracked = self.rows + driven
        self._channels = self._open_channels(before)
        self._homed = [row for row in self.tracked if fleet.robots[row].home]
        self._first_poses_due = time.monotonic() + FIRST_POSE_TIMEOUT
        self._own = [self._channels[row] for row in self.rows]
        self._plans = {row: own.plan for row, own in self._channels.items() if own.plan}
        for plan in self._plans.values():
            plan.deliver(self.safety)
        self._scans = [
            (row, index, scan)
            for row, channel in self._channels.items()
            for index, scan in enumerate(channel.scans)
        ]
        self._await_known_scanners()
        self._movers = MoversInput(node, fleet.movers, fleet.frame) if fleet.movers else None
        self._map: MapInput | None = None
        if fleet.map_topic or fleet.keep_out_topic:
            self._map = MapInput(node, self.safety, before._map if before else None)
        self._peers = PeerLinks(node, fleet, self.rows[0]) if controls else None
        self._claim = None if controls else SoleClaim(node, fleet, self.rows)
        self._world = column(fleet.robots, "command_frame") == "world"
        self._any_world = some(self._world)
        self._rest = Rest(fleet, split=bool(controls))
        self._closed = False
        self.skipped = False  # whether the last tick only repeated the snapshot before it
        self._held: str | None = None  # the hold of the last step, if that step may be repeated
        self._last: Snapshot | None = None
        self._pause: Pause | None = None

    @property
    def fleet(self) -> Fleet:
        """The fleet in use."""
        return self.safety.fleet

    @property
    def at_rest(self) -> bool:
        """Whether zeros have been sent for long enough that every robot stands."""
        return self._rest.reached

    def tick(self, timing: TickTiming, hold: str) -> Snapshot:
        """Run one period. If there is a reason to `hold`, every robot brakes."""
        self.skipped = False
        if timing.stalled and self._last and (self._pause or not self.at_rest):
            snapshot = self._brake_while_paused(self._last, hold)
        else:
            snapshot = self._run(timing, hold)
            self._last = snapshot
        self._send(snapshot, timing)
        return snapshot

    def _brake_while_paused(self, last: Snapshot, hold: str) -> Snapshot:
        if self._pause is None:
            self._pause = Pause(self.safety, last.result, last.now)
        self._held = None
        return replace(last, result=self._pause.brake(), hold=hold)

    def _send(self, snapshot: Snapshot, timing: TickTiming) -> None:
        commands = snapshot.result.commands
        if self._any_world:
            commands = rotated(commands, np.nan_to_num(snapshot.poses[:, 2]) * self._world)
        twists = commands.tolist()
        now = seconds(self._node)
        for row, channel in zip(self.rows, self._own, strict=True):
            channel.send(twists[row], now)
        if self._peers and snapshot.result.report:
            self._peers.send(snapshot.result.report, timing)
        self._rest.count(some(commands))

    def _run(self, timing: TickTiming, hold: str) -> Snapshot:
        """Step the filter, unless the fleet is at rest and nothing is asked of it."""
        if self._pause:
            timing = replace(timing, elapsed=self._pause.end(timing))
            self._pause = None
        if timing.rewound:
            self._forget()
        timeout = self.fleet.nominal_timeout
        asked = [own.nominal.poll(timing, timeout) for own in self._own]
        last = self._last
        if last and self._is_idle(last, timing, hold, asked) and self._rest.skip(timing.elapsed):
            self.skipped = True
            return last
        self._held = hold
        skipped = self._rest.take_skipped()
        if skipped:
            timing = replace(timing, elapsed=timing.elapsed + skipped)
        return self._step(timing, hold, asked)

    def _is_idle(self, last: Snapshot, timing: TickTiming, hold: str, asked: list[Triple]) -> bool:
        """Whether the `last` step may stand for this one."""
        if hold != self._held or timing.rewound:
            return False
        if any(any(twist) for twist in asked) or some(last.result.commands):
            return False
        if has_scans_left(self.safety):  # all robots' come at once after a skipped step
            return False
        # A pose without a good stamp would count as old as the last step, and slow its robot.
        return all(channel.pose.stamped for channel in self._channels.values())

    def _step(self, timing: TickTiming, hold: str, asked: list[Triple]) -> Snapshot:
        sources = {row: channel.pose for row, channel in self._channels.items()}
        if self._peers:
            self._peers.deliver(self.safety, timing)
            sources |= self._peers.poses
            hold = hold or self._peers.hold
        elif self._claim:
            hold = self._claim.hold(timing) or hold
        poses, ages, corrections = self._read_poses(sources, timing)
        self._deliver_scans(timing)
        nominal = self._in_body_frame(asked, poses)
        people, people_age = self._read_people(timing)
        if time.monotonic() < self._first_poses_due and np.isnan(poses[self._homed]).any():
            hold = hold or "listening for the first poses"
        if self._map:
            hold = hold or self._map.hold
        spent = time.perf_counter() - timing.started
        result = self.safety.step(
            poses,
            nominal,
            people,
            pose_ages=ages,
            corrections=corrections,
            movers_age=people_age,
            elapsed=timing.elapsed,
            stop=bool(hold),
            budget=max(BUDGET / self.fleet.rate - spent, 0),
        )
        return Snapshot(timing.now, result, poses, ages, nominal, people, hold)

    def _read_poses(
        self, sources: dict[int, PoseSource], timing: TickTiming
    ) -> tuple[Array, Array, "Array | None"]:
        """The poses of all robots, their ages, and their corrections if there are any."""
        for source in sources.values():
            source.poll(timing)
        count = len(self.fleet.robots)
        rows = list(sources)
        poses = np.full((count, 3), np.nan)
        poses[rows] = [source.pose for source in sources.values()]
        ages = np.full(count, np.inf)
        ages[rows] = [timing.now - source.measured_at for source in sources.values()]
        corrected = {row: source.correction for row, source in sources.items() if source.correction}
        if not corrected:
            return poses, ages, None
        corrections = np.zeros((count, 3))
        corrections[list(corrected)] = list(corrected.values())
        return poses, ages, corrections

    def _deliver_scans(self, timing: TickTiming) -> None:
        for row, index, scan in self._scans:
            for taken in scan.poll(timing):
                hand_scan(self.safety, row, index, taken.beams, taken.age, scan.label(taken.frame))

    def _await_known_scanners(self) -> None:
        """A new filter knows of one scanner on each topic. It must wait for the others too."""
        for row, index, scan in self._scans:
            for frame in scan.frames[1:]:
                hand_scan(self.safety, row, index, "none has come lately", None, scan.label(frame))

    def clear_scans(self, name: str) -> str:
        """Forget what the lidars of an own robot saw, and say what that was."""
        row = self.fleet.names.index(name)
        remembered = scanned_by(self._last.result, row)[1] if self._last else np.zeros(0, bool)
        answer = (
            f"{name} has forgotten its scanned pieces: {remembered.sum()} remembered, "
            f"and {(~remembered).sum()} in view"
        )
        for scan in self._channels[row].scans:
            if len(scan.frames) > 1:
                answer += f"; and the scanners on {scan.topic}: {', '.join(scan.frames)}"
            scan.forget_scanners()
        self.safety.clear_scans(name)
        self._held = None  # so that the next step is not skipped
        return f"{answer}. It goes on with its next scans."

    def _in_body_frame(self, asked: list[Triple], poses: Array) -> Array:
        """(n, 3) the nominal commands of all robots, from those of the own ones as they came."""
        nominal = np.zeros_like(poses)
        nominal[self.rows] = asked
        if not self._any_world:
            return nominal
        with np.errstate(invalid="ignore"):
            return rotated(nominal, -np.nan_to_num(poses[:, 2]) * self._world)

    def _read_people(self, timing: TickTiming) -> tuple[Array, float]:
        """Their (m, 2) positions, and the age of those."""
        if not self._movers:
            return np.zeros((0, 2)), 0.0
        self._movers.poll(timing)
        return self._movers.positions, max(timing.now - self._movers.measured_at, 0)

    def take_plans(self) -> Iterator[None]:
        """A background task: hand the plans that have come to the filter."""
        for plan in self._plans.values():
            if plan.poll(self.safety):
                yield

    def publish_clean_scans(self) -> Iterator[None]:
        """A background task: publish the scans that have come, without the fleet's robots."""
        for row, channel in self._channels.items():
            for output in channel.clean_scans:
                while self._last and output.publish_next(self.safety, row, self._last.now):
                    yield

    def take_map(self, show: Callable[[Room], None]) -> Iterator[None]:
        """A background task: hand a ready map or mask to the filter, and then to `show`."""
        room = self._map.poll() if self._map else None
        if room:
            yield
            show(room)

    def rows_with_problems(self, snapshot: Snapshot) -> list[int]:
        """The rows that may have `problems`; quicker than asking for each."""
        rows = [row for row, channel in self._channels.items() if channel.pose.problem]
        rows += [row for row, own in zip(self.rows, self._own, strict=True) if own.nominal.problem]
        rows += [row for row, plan in self._plans.items() if plan.problem]
        rows += [row for row, _, scan in self._scans if scan.problem]
        rows += snapshot.result.warnings
        return rows + indices(snapshot.ages > self.fleet.pose_timeout).tolist()

    def problems(self, row: int, snapshot: Snapshot) -> Iterator[str]:
        """What is wrong with the inputs of one of the `tracked` robots."""
        channel = self._channels[row]
        if channel.pose.problem:
            yield channel.pose.problem
        elif snapshot.ages[row] > self.fleet.pose_timeout:
            yield channel.pose.silence
        yield from channel.problems()
        if row in snapshot.result.warnings:
            yield snapshot.result.warnings[row]
        if self._movers and snapshot.result.states[row] is State.MOVERS_UNKNOWN:
            yield self._movers.problem or f"see {self._movers.topic}"

    def end(self) -> None:
        """Leave every robot with zeros, at once, and give up the topics."""
        if not self._closed:
            send_final_zeros(self._node, self._own)
        self.close()

    def close(self, keep: Set[tuple[Robot, str]] = frozenset()) -> dict[tuple[Robot, str], Channel]:
        """Give up the topics, except for the channels to `keep`, which are returned."""
        if self._closed:
            return {}
        self._closed = True
        channels = {(channel.robot, channel.frame): channel for channel in self._channels.values()}
        for key in channels.keys() - keep:
            channels.pop(key).close()
        for source in (self._movers, self._map, self._peers, self._claim):
            if source:
                source.close()
        return channels

    def _open_channels(self, before: "Session | None") -> dict[int, Channel]:
        """By row. Closes `before`, and keeps its channels of the robots that have not changed."""
        frame = self.fleet.frame
        robots = {row: self.fleet.robots[row] for row in self.tracked}
        old_sources = {}
        kept = {}
        if before:
            old_sources = before._sources(frame)
            kept = before.close({(robot, frame) for robot in robots.values()})
        channels = {}
        for row, robot in robots.items():
            channel = kept.get((robot, frame))
            if channel is None:
                channel = Channel(self._node, robot, frame)
                if robot.name in old_sources:
                    channel.pose.inherit(old_sources[robot.name])
            channels[row] = channel
        return channels

    def _sources(self, frame: str) -> dict[str, PoseSource]:
        """The sources of poses in `frame`, by the robots' names."""
        channels = self._channels.values()
        return {channel.robot.name: channel.pose for channel in channels if channel.frame == frame}

    def _forget(self) -> None:
        for channel in self._channels.values():
            channel.pose.forget()
        for channel in self._own:
            channel.nominal.forget()
        if self._movers:
            self._movers.forget()
