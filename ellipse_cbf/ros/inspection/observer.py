"""Watches the simulator and the filter for the demo."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import Pose, PoseArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox
from ellipse_cbf.ros.middleware.runtime import ros_context
from ellipse_cbf.sim.recording import LINE_COLUMNS, Frame
from ellipse_cbf.sim.referee import Referee

_LINES = "safety_filter/lines"


class Observer:
    """Records the true poses and the filter's lines, and has a referee judge the poses."""

    def __init__(self, node: Node, fleet: Fleet) -> None:
        self._node = node
        self._count = len(fleet.robots)
        self._truth = Mailbox(node, PoseArray, "simulator/truth", QoSProfile(depth=2000), raw=False)
        self._lines = Mailbox(node, Float64MultiArray, _LINES, QoSProfile(depth=2000), raw=False)
        self._lifecycle = node.create_client(ChangeState, "safety_filter/change_state")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._frames: list[Frame] = []
        self._tables: list[tuple[float, Array]] = [(-math.inf, np.zeros((0, len(LINE_COLUMNS))))]
        self._start = math.nan
        self._frames_seen = 0
        self.time = 0.0
        self.referee = Referee(fleet)

    def listen(self, seconds: float) -> None:
        """Wait, then take in what has come."""
        self._executor.spin_once(timeout_sec=seconds)
        for message in self._lines.drain():
            data = np.asarray(message.data)
            self._tables.append((data[0], data[1:].reshape(-1, len(LINE_COLUMNS))))
        for message in self._truth.drain():
            if not self._frames:
                self._start = wire.stamp_of(message)
            self.time = wire.stamp_of(message) - self._start
            rows = np.array([_planar(pose) for pose in message.poses])
            robots = rows[: self._count]
            people = rows[self._count :, :2]
            self._frames.append(Frame(self.time, robots, people))
            self.referee.watch(self.time, robots, people)

    def reaches_filter(self) -> bool:
        """Whether the filter's lifecycle service and its lines have been found."""
        return bool(self._lifecycle.service_is_ready() and self._node.count_publishers(_LINES))

    def begin(self) -> None:
        """Start the run's clock with the next poses."""
        self._frames = []
        self._frames_seen = 0
        self.referee.restart()

    def request(self, transition: str) -> Callable[[], bool]:
        """Ask for a lifecycle transition of the filter. Returns a test of whether it is done."""
        request = ChangeState.Request(transition=Transition(label=transition))
        future = self._lifecycle.call_async(request)
        return lambda: bool(future.done())

    def has_news(self) -> bool:
        """Whether poses have come since this was last asked."""
        seen = self._frames_seen
        self._frames_seen = len(self._frames)
        return self._frames_seen > seen

    def frames(self) -> list[Frame]:
        """The run from when the nodes had met, each frame with the lines of the next tick.

        The frames keep the referee's clock, so that a picture and the summary name the same times.
        """
        stamps = np.array([stamp for stamp, _ in self._tables]) - self._start
        tables = [table for _, table in self._tables]
        lined = [stamp for stamp, table in zip(stamps, tables, strict=True) if len(table)]
        moved = [f.time for f in self._frames if (f.poses != self._frames[0].poses).any()]
        begin = max(min([*lined[:1], *moved[:1]], default=0) - 0.01, 0)
        following = np.searchsorted(stamps[:-1], [frame.time for frame in self._frames])
        return [
            replace(frame, lines=tables[k])
            for frame, k in zip(self._frames, following, strict=True)
            if frame.time >= min(begin, self.time)
        ]


def _planar(pose: Pose) -> tuple[float, float, float]:
    yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
    return pose.position.x, pose.position.y, yaw


@contextmanager
def observing(fleet: Fleet, namespace: str) -> Iterator[Observer]:
    """An observer of the nodes in `namespace`."""
    with ros_context([]):
        node = Node("observer", namespace=namespace)
        try:
            yield Observer(node, fleet)
        finally:
            node.destroy_node()
