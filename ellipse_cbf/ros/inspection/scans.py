"""Topics of laser scans: their mounts, their clocks, and what they show of the robot itself."""

import numpy as np
from rclpy.node import Node

from ellipse_cbf.errors import InputError
from ellipse_cbf.estimation.scans.beams import Beams
from ellipse_cbf.estimation.scans.lidar import Lidar, View
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.ros.inputs.scan import ScanInput
from ellipse_cbf.ros.inspection.graph import Findings, name_of, publishers, unpublished
from ellipse_cbf.ros.inspection.streams import judge_times
from ellipse_cbf.ros.middleware.pacing import TickTiming
from ellipse_cbf.ros.middleware.topics import Topic


class ScanStream:
    """One lidar, read as the filter reads it."""

    def __init__(self, node: Node, fleet: Fleet, topic: Topic) -> None:
        self._node = node
        self._fleet = fleet
        self._topic = topic
        robot = fleet.robots[topic.row]
        self._input = ScanInput(node, robot, robot.scan_topic.index(topic.name))
        self._lidar = Lidar(shapes_of([robot]), np.inf)
        self._times: list[tuple[float, float]] = []  # of arrival, and the stamps
        self._refused = ""
        self.ready = not publishers(node, topic.name)

    def poll(self, timing: TickTiming) -> None:
        """Judge the newest scan."""
        taken = self._input.poll(timing)
        if not taken:
            return
        scan, _ = taken
        self._times.append((timing.now, self._input.stamp or timing.now))
        self._refused = scan if isinstance(scan, str) else self._look(scan, timing.now)
        self.ready |= not self._refused

    def judge(self, found: Findings) -> None:
        """Add what was measured, and what is wrong."""
        name = self._topic.name
        problem = unpublished(self._node, self._topic)
        if problem:
            found.problems.append(problem)
        elif not self._times:
            sender = name_of(publishers(self._node, name)[0])
            found.problems.append(f"{name} has a publisher, but no message came; check {sender}")
        else:
            judge_times(self._fleet, self._topic, name, self._times, found)
            if self._refused:
                found.problems.append(f"{name} is of no use: {self._refused}")
            elif self._lidar.view:
                self._describe(self._lidar.view, found)

    def _look(self, beams: Beams, now: float) -> str:
        try:
            self._lidar.view = self._lidar.judge(beams, now, (0j, 1 + 0j), None, 0)
        except InputError as error:
            return str(error)
        return ""

    def _describe(self, view: View, found: Findings) -> None:
        name = self._topic.name
        margin = self._fleet.usual_wall_margin
        found.facts.append(
            f"{name}: {len(view.blind)} beams from {_shown(view.origin)}, "
            f"which see about {360 * (view.image > 0).mean():.0f} degrees"
        )
        beams = view.beams
        ring = view.origin + view.axis * beams.nearest * np.exp(1j * beams.bearings[~view.blind])
        hidden = self._lidar.body.outside(ring).max() if len(ring) else 0.0
        if hidden > margin:
            found.facts.append(
                f"{name} cannot measure the first {hidden:.2f} m outside the outline, which is "
                "more than wall_margin; it keeps clear only of what it has seen from further off"
            )
        gaps = self._lidar.body.outside(view.points)
        if len(gaps) and gaps.min() < margin:
            place = _shown(view.points[gaps.argmin()])
            found.problems.append(
                f"{name} shows something inside the margin, at {place} in the base frame; "
                "if it is a part of the robot, make the outline hold it"
            )


def _shown(point: complex) -> str:
    return f"({point.real:.2f}, {point.imag:.2f})"
