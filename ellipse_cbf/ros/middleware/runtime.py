"""What the nodes share: start-up, signals, errors as one line, and parameters."""

import re
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ellipse_cbf.errors import EllipseCbfError, InputError
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.reader import load_fleet
from ellipse_cbf.fleet.shipped import find_fleet


@contextmanager
def ros_context(arguments: list[str] | None = None) -> Iterator[None]:
    """rclpy without its signal handlers, which would close the publishers before a stop is sent."""
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.try_shutdown()


def run_node(make: Callable[[], Any]) -> int:
    """Make a node and call its `run` with a function that says when a signal has come."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: signals.append(caught))
    try:
        with ros_context():
            node = make()
            try:
                node.run(lambda: bool(signals))
            finally:
                node.destroy_node()
    except EllipseCbfError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def declare(node: Node, name: str, default: Any, description: str, **details: Any) -> Any:
    """Declare a parameter, read-only unless stated. Any type is let in, so `1` can be a float."""
    details = {"read_only": True} | details
    descriptor = ParameterDescriptor(description=description, dynamic_typing=True, **details)
    value = node.declare_parameter(name, default, descriptor).value
    return default if value is None else value


def declare_flag(node: Node, name: str, default: bool, description: str) -> bool:
    """A parameter that is true or false."""
    value = declare(node, name, default, description)
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def declare_fleet(node: Node) -> Fleet:
    """The fleet that the parameter `fleet` names."""
    name = str(declare(node, "fleet", "", "Path of the fleet file, or a shipped scenario's name."))
    if not name:
        raise InputError("the parameter `fleet` is not set: add --ros-args -p fleet:=FILE")
    return load_fleet(find_fleet(name).absolute())


def declare_names(node: Node, name: str, description: str) -> list[str]:
    """A parameter that names robots, as a list or as text with commas."""
    value = declare(node, name, "", description)
    if isinstance(value, list | tuple):
        value = ",".join(str(item) for item in value)
    text = str(value).strip("[] ")
    return re.findall(r"""[^\s,'"]+""", text)


def seconds(node: Node) -> float:
    """The node's clock, which follows /clock under `use_sim_time`."""
    clock = node.get_clock()
    if clock.ros_time_is_active:
        return float(clock.now().nanoseconds / 1e9)
    return time.time()
