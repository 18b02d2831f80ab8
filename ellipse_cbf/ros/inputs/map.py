"""The map, from map_server or a running SLAM. A thread prepares each one beside the ticks."""

import math
from concurrent.futures import Future, ThreadPoolExecutor

from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node

from ellipse_cbf.arrays import Array
from ellipse_cbf.errors import InputError
from ellipse_cbf.filter import SafetyFilter, adopt_map, prepare_map
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox, latched


def read_map(data: bytes, frame: str) -> tuple[Array, float, Triple]:
    """An OccupancyGrid as the arguments of `set_map`. An origin that is no valid pose is NaN.

    Raises:
        InputError: if it is not in `frame`, or its cells do not fill it.
    """
    found, cells, resolution, origin = wire.read_grid(data)
    if found != frame:
        raise InputError(wrong_frame("it", found, frame))
    return cells, resolution, origin or (math.nan, math.nan, math.nan)


class MapInput:
    """Maps that come while one is being prepared are skipped, but for the newest."""

    def __init__(self, node: Node, safety: SafetyFilter, before: "MapInput | None") -> None:
        """Starts from the last map of `before`, whose publisher may have gone."""
        self._safety = safety
        self._topic = safety.fleet.map_topic
        self._box = Mailbox(node, OccupancyGrid, self._topic, latched())
        self._thread = ThreadPoolExecutor(1)
        self._preparing: Future[Room | None] | None = None
        self._newest: bytes | None = None
        self.hold = ""  # why the newest map is of no use, so that nobody knows where walls are
        if before and before._topic == self._topic:
            self._start(before._newest)

    def poll(self) -> Room | None:
        """Start on a new map, or hand one that is ready to the filter and return it."""
        if self._preparing is None:
            self._start(self._box.take())
        if not (self._preparing and self._preparing.done()):
            return None
        done = self._preparing
        self._preparing = None
        error = done.exception()
        if error:
            why = str(error) if isinstance(error, InputError) else repr(error)
            self.hold = f"the map on {self._topic} is refused: {why}"
            return None
        self.hold = ""
        room = done.result()
        if room:
            adopt_map(self._safety, room)
        return room

    def close(self) -> None:
        """Unsubscribe."""
        self._box.close()
        self._thread.shutdown(wait=False)

    def _start(self, data: bytes | None) -> None:
        if data is not None:
            self._newest = data
            self._preparing = self._thread.submit(self._prepare, data)

    def _prepare(self, data: bytes) -> Room | None:
        cells, resolution, origin = read_map(data, self._safety.fleet.frame)
        return prepare_map(self._safety, cells, resolution, origin)
