"""The services by which a person clears what a robot's lidars remember."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.service import Service
from std_srvs.srv import Trigger

from ellipse_cbf.fleet.model import Robot


class ClearingServices:
    """`~/clear_scans/NAME`, for each robot that has a lidar."""

    def __init__(self, node: Node, clear: Callable[[str], tuple[bool, str]]) -> None:
        """`clear` takes a robot's name, and gives the answer."""
        self._node = node
        self._clear = clear
        self._services: dict[str, Service] = {}

    def offer(self, robots: Iterable[Robot]) -> None:
        """Serve these robots from now on. A service that is still needed keeps its clients."""
        names = {robot.name for robot in robots if robot.scan_topic}
        for name in self._services.keys() - names:
            self._node.destroy_service(self._services.pop(name))
        for name in names - self._services.keys():
            self._services[name] = self._node.create_service(
                Trigger, f"~/clear_scans/{name}", partial(self._answer, name)
            )

    def _answer(self, name: str, request: Trigger.Request, response: Trigger.Response) -> Any:
        response.success, response.message = self._clear(name)
        return response
