"""The map and the keep-out mask, from their topics. A thread prepares each beside the ticks."""

import math
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from ellipse_cbf.arrays import Array
from ellipse_cbf.errors import InputError
from ellipse_cbf.filter import SafetyFilter, adopt_map, prepare_keep_out, prepare_map
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox, latched

_Prepare = Callable[[SafetyFilter, Array, float, Triple], Room | None]


def read_map(data: bytes, frame: str) -> tuple[Array, float, Triple]:
    """An OccupancyGrid as the arguments of `set_map`. An origin that is no valid pose is NaN.

    Raises:
        InputError: if it is not in `frame`, or its cells do not fill it.
    """
    found, cells, resolution, origin = wire.read_grid(data)
    if found != frame:
        raise InputError(wrong_frame("it", found, frame))
    return cells, resolution, origin or (math.nan, math.nan, math.nan)


class _GridTopic:
    """The topic of the map, or that of the mask."""

    def __init__(self, node: Node, name: str, what: str, prepare: _Prepare) -> None:
        self.name = name
        self.what = what
        self.prepare = prepare
        self.box = Mailbox(node, OccupancyGrid, name, latched())
        self.newest: bytes | None = None
        self.is_new = False  # the newest is still to be prepared
        self.refusal = ""  # why the last that was prepared is of no use

    def take(self, data: bytes | None) -> None:
        """Note a message, if there is one."""
        if data is not None:
            self.newest = data
            self.is_new = True


class MapInput:
    """Grids that come while one is being prepared are skipped, but for each topic's newest."""

    def __init__(self, node: Node, safety: SafetyFilter, before: "MapInput | None") -> None:
        """Starts from the last grids of `before`, whose publishers may have gone."""
        fleet = safety.fleet
        self._safety = safety
        self._topics: deque[_GridTopic] = deque()
        if fleet.map_topic:
            self._topics.append(_GridTopic(node, fleet.map_topic, "map", prepare_map))
        if fleet.keep_out_topic:
            self._topics.append(_GridTopic(node, fleet.keep_out_topic, "mask", prepare_keep_out))
        self._thread = ThreadPoolExecutor(1)
        self._preparing: tuple[_GridTopic, Future[Room | None]] | None = None
        inherited = {topic.name: topic.newest for topic in before._topics} if before else {}
        for topic in self._topics:
            topic.take(inherited.get(topic.name))
        self._start()

    @property
    def hold(self) -> str:
        """Why a newest grid is of no use, so that nobody knows where robots may go."""
        return "; ".join(sorted(topic.refusal for topic in self._topics if topic.refusal))

    def poll(self) -> Room | None:
        """Start on a new grid, or hand one that is ready to the filter and return its room."""
        if self._preparing is None:
            self._start()
        if not (self._preparing and self._preparing[1].done()):
            return None
        topic, done = self._preparing
        self._preparing = None
        error = done.exception()
        if error:
            why = str(error) if isinstance(error, InputError) else repr(error)
            topic.refusal = f"the {topic.what} on {topic.name} is refused: {why}"
            return None
        topic.refusal = ""
        room = done.result()
        if room:
            adopt_map(self._safety, room)
        return room

    def close(self) -> None:
        """Unsubscribe."""
        for topic in self._topics:
            topic.box.close()
        self._thread.shutdown(wait=False)

    def _start(self) -> None:
        """The topics take turns, so that a stream of maps does not hold up a mask."""
        for _ in range(len(self._topics)):
            self._topics.rotate()
            topic = self._topics[0]
            topic.take(topic.box.take())
            if topic.is_new:
                topic.is_new = False
                self._preparing = topic, self._thread.submit(self._prepare, topic, topic.newest)
                return

    def _prepare(self, topic: _GridTopic, data: Any) -> Room | None:
        return topic.prepare(self._safety, *read_map(data, self._safety.fleet.frame))
