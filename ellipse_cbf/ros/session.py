"""One fleet file put to work: its topics, its filter, and the tick that joins them."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from rclpy.node import Node

from ellipse_cbf.arrays import Array, indices, rotated, some
from ellipse_cbf.filter import SafetyFilter, hand_over, hand_scan
from ellipse_cbf.fleet.model import Fleet, Robot, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.channel import Channel, take_leave
from ellipse_cbf.ros.inputs.map import MapInput
from ellipse_cbf.ros.inputs.movers import MoversInput
from ellipse_cbf.ros.inputs.poses.source import LOOKING, PoseSource
from ellipse_cbf.ros.middleware.pacing import TickTiming
from ellipse_cbf.ros.middleware.runtime import seconds
from ellipse_cbf.ros.pause import Pause
from ellipse_cbf.ros.peer_links import PeerLinks, SoleClaim
from ellipse_cbf.ros.rest import Rest
from ellipse_cbf.states import State
from ellipse_cbf.tick.arguments import controlled_rows
from ellipse_cbf.tick.result import Result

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
        self._node, self.safety = node, SafetyFilter(fleet, controls)
        if before:
            hand_over(before.safety, self.safety)
        self.rows: list[int] = controlled_rows(fleet, controls).tolist()
        self.tracked = self.rows + [
            k for k, robot in enumerate(fleet.robots) if not robot.controlled
        ]
        wanted = {(fleet.robots[row], fleet.frame): row for row in self.tracked}
        sources = before._sources(fleet.frame) if before else {}
        kept = before.close(set(wanted)) if before else {}
        self._channels = {row: kept.get(key) or Channel(node, *key) for key, row in wanted.items()}
        for channel in self._channels.values():
            if (old := sources.get(channel.robot.name, channel.pose)) is not channel.pose:
                channel.pose.inherit(old)
        self._homed = [row for row in self.tracked if fleet.robots[row].home]
        self._looking_until = time.monotonic() + LOOKING
        self._own = [self._channels[row] for row in self.rows]
        self._plans = {row: own.plan for row, own in self._channels.items() if own.plan}
        for plan in self._plans.values():
            plan.deliver(self.safety)
        self._scans = [
            (row, index, scan)
            for row, channel in self._channels.items()
            for index, scan in enumerate(channel.scans)
        ]
        self._movers = MoversInput(node, fleet.movers, fleet.frame) if fleet.movers else None
        self._map: MapInput | None = None
        if fleet.map_topic:
            self._map = MapInput(node, self.safety, before._map if before else None)
        self._peers = PeerLinks(node, fleet, self.rows[0]) if controls else None
        self._claim = None if controls else SoleClaim(node, fleet, self.rows)
        self._world = column(fleet.robots, "command_frame") == "world"
        self._any_world, self._rest = some(self._world), Rest(fleet, split=bool(controls))
        self._closed = False
        self.dozing = False  # whether the last tick only repeated the snapshot before it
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
        self.dozing = False
        if timing.stalled and self._last and (self._pause or not self.at_rest):
            self._pause = self._pause or Pause(self.safety, self._last.result, self._last.now)
            snapshot, self._held = replace(self._last, result=self._pause.brake(), hold=hold), None
        else:
            if self._pause:
                timing, self._pause = replace(timing, elapsed=self._pause.end(timing)), None
            snapshot = self._last = self._run(timing, hold)
        commands, now = snapshot.result.commands, seconds(self._node)
        if self._any_world:
            commands = rotated(commands, np.nan_to_num(snapshot.poses[:, 2]) * self._world)
        twists = commands.tolist()
        for row, channel in zip(self.rows, self._own, strict=True):
            channel.send(twists[row], now)
        if self._peers and snapshot.result.report:
            self._peers.send(snapshot.result.report, timing)
        self._rest.count(some(commands))
        return snapshot

    def _run(self, timing: TickTiming, hold: str) -> Snapshot:
        """Step the filter, unless the fleet is at rest and nothing is asked of it."""
        if timing.rewound:
            self._forget()
        timeout = self.fleet.nominal_timeout
        asked = [own.nominal.poll(timing, timeout) for own in self._own]
        quiet = hold == self._held and not (timing.rewound or any(map(any, asked)))
        # A pose without a good stamp would count as old as the nap, and slow its robot for seconds.
        quiet = quiet and all(channel.pose.dated for channel in self._channels.values())
        last = self._last
        if last and quiet and not some(last.result.commands) and self._rest.dozes(timing.elapsed):
            self.dozing = True
            return last
        self._held = hold
        elapsed = timing.elapsed + self._rest.wake()
        return self._step(replace(timing, elapsed=elapsed), hold, asked)

    def _step(self, timing: TickTiming, hold: str, asked: list[Triple]) -> Snapshot:
        fleet, count = self.fleet, len(self._world)
        sources = {row: channel.pose for row, channel in self._channels.items()}
        if self._peers:
            self._peers.deliver(self.safety, timing)
            sources |= self._peers.poses
            hold = hold or self._peers.hold
        elif self._claim:
            hold = self._claim.hold(timing) or hold
        for source in sources.values():
            source.poll(timing)
        for row, index, scan in self._scans:
            if taken := scan.poll(timing):
                hand_scan(self.safety, row, index, *taken)
        rows = list(sources)
        poses, ages, nominal = (
            np.full((count, 3), np.nan),
            np.full(count, np.inf),
            np.zeros((count, 3)),
        )
        poses[rows] = [source.pose for source in sources.values()]
        ages[rows] = [timing.now - source.born for source in sources.values()]
        nominal[self.rows] = asked
        if self._any_world:
            with np.errstate(invalid="ignore"):
                nominal = rotated(nominal, -np.nan_to_num(poses[:, 2]) * self._world)
        if time.monotonic() < self._looking_until and np.isnan(poses[self._homed]).any():
            hold = hold or "listening for the first poses"
        if self._map:
            hold = hold or self._map.hold
        corrections = None
        if corrected := {row: s.correction for row, s in sources.items() if s.correction}:
            corrections = np.zeros((count, 3))
            corrections[list(corrected)] = list(corrected.values())
        people, people_age = np.zeros((0, 2)), 0.0
        if self._movers:
            self._movers.poll(timing)
            people, people_age = self._movers.positions, max(timing.now - self._movers.born, 0)
        result = self.safety.step(
            poses,
            nominal,
            people,
            pose_ages=ages,
            corrections=corrections,
            movers_age=people_age,
            elapsed=timing.elapsed,
            stop=bool(hold),
            budget=max(BUDGET / fleet.rate - (time.perf_counter() - timing.started), 0),
        )
        return Snapshot(timing.now, result, poses, ages, nominal, people, hold)

    def take_plans(self) -> Iterator[None]:
        """A chore: hand the plans that have come to the filter."""
        for plan in self._plans.values():
            if plan.poll(self.safety):
                yield

    def take_map(self, show: Callable[[Room], None]) -> Iterator[None]:
        """A chore: hand a map that is ready to the filter, and then to `show`."""
        if self._map and (room := self._map.poll()):
            yield
            show(room)

    def troubled(self, snapshot: Snapshot) -> list[int]:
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
            take_leave(self._node, self._own)
        self.close()

    def close(
        self, keep: "set[tuple[Robot, str]] | None" = None
    ) -> dict[tuple[Robot, str], Channel]:
        """Give up the topics, except for the channels to `keep`, which are returned."""
        if self._closed:
            return {}
        self._closed = True
        channels = {(c.robot, c.frame): c for c in self._channels.values()}
        for key in channels.keys() - (keep or set()):
            channels.pop(key).close()
        for source in (self._movers, self._map, self._peers, self._claim):
            if source:
                source.close()
        return channels

    def _sources(self, frame: str) -> dict[str, PoseSource]:
        """The sources of poses in `frame`, by the robots' names."""
        return {c.robot.name: c.pose for c in self._channels.values() if c.frame == frame}

    def _forget(self) -> None:
        for channel in self._channels.values():
            channel.pose.forget()
        for channel in self._own:
            channel.nominal.forget()
        if self._movers:
            self._movers.forget()
