"""The `watchdog` node: on a robot, it relays commands and stops the base when they cease."""

import math
import sys
import time
from collections.abc import Callable

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.fleet.values import is_topic
from ellipse_cbf.ros.inputs.nominal import ZERO
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import lossy, outlet
from ellipse_cbf.ros.middleware.runtime import declare, declare_flag, run_node, seconds
from ellipse_cbf.safety.drives import Drives

_PERIOD = 0.01  # s between commands while it is stopping the base
_FINAL_ZEROS = 0.1  # s of zeros before it exits


class Watchdog(Node):
    """It keeps time by the steady clock, so it works when /clock does not."""

    def __init__(self) -> None:
        super().__init__("watchdog")
        source = self._topic("in_topic", "cmd_vel_safe", "The filter's cmd_topic for this robot.")
        target = self._topic("out_topic", "cmd_vel", "Where the base listens.")
        if self.resolve_topic_name(source) == self.resolve_topic_name(target):
            raise InputError(f"in_topic and out_topic are both {source}; they must differ")
        self._kind = declare(self, "cmd_type", "twist", "twist or twist_stamped, on both topics.")
        if self._kind not in ("twist", "twist_stamped"):
            raise InputError(f"cmd_type must be twist or twist_stamped, not {self._kind!r}")
        self._timeout = self._positive(
            "timeout", 0.1, "Seconds of silence before it stops the base."
        )
        accel = self._positive("max_accel", 1e9, "If set, the stop is a ramp at this many m/s^2.")
        turn = self._positive("max_turn_accel", 1e9, "The same for turning, in rad/s^2.")
        shared = declare_flag(self, "shared_accel", False, "The axes share those limits.")
        # Braking does not depend on the outline, so any radius will do.
        base = Robot(radius=1.0, max_accel=accel, max_turn_accel=turn, shared_accel=shared)
        self._drives = Drives([base], _PERIOD)
        self._out = outlet(self, wire.TYPES[self._kind], target)
        self.create_subscription(wire.TYPES[self._kind], source, self._relay, lossy(), raw=True)
        self.get_logger().info(f"commanding {target}")  # the first line of a log is slow to write
        self._twist = ZERO
        self._deadline = time.monotonic()
        self._silent = True

    def run(self, interrupted: Callable[[], bool]) -> None:
        """Relay until a signal comes, then stop the base."""
        executor = SingleThreadedExecutor()
        sent = 0.0
        executor.add_node(self)
        while not interrupted():
            wait = max(self._deadline, sent + _PERIOD) - time.monotonic()
            executor.spin_once(timeout_sec=min(max(wait, 0), 0.1))
            if time.monotonic() < max(self._deadline, sent + _PERIOD):
                continue
            if not self._silent:
                self._silent = True
                self.get_logger().warning(f"no command for {self._timeout:g} s: stopping the base")
            sent = time.monotonic()
            self._brake()
        self._deadline = time.monotonic()
        while self._brake() < _FINAL_ZEROS:
            time.sleep(_PERIOD)

    def _relay(self, data: bytes) -> None:
        twist = wire.read_twist(data, self._kind)[1]
        if all(map(math.isfinite, twist)):
            self._twist = twist
            self._deadline = time.monotonic() + self._timeout
            self._send(twist)
            if self._silent:
                self._silent = False
                self.get_logger().info("relaying commands")

    def _brake(self) -> float:
        """Send the last twist, scaled down as a whole. Returns the seconds since it hit zero."""
        twists = np.reshape(self._twist, (3, 1))
        braking_time = float(self._drives.braking_time(twists)[0])
        braked = time.monotonic() - self._deadline + _PERIOD  # s, once this command has run out
        left = braking_time - braked
        if left > 0:
            self._send([speed * left / braking_time for speed in self._twist])
        else:
            self._send(ZERO)
        return -left

    def _send(self, twist: "wire.Triple | list[float]") -> None:
        self._out.publish(wire.write_twist(twist, self._kind, seconds(self), "base_link"))

    def _topic(self, name: str, default: str, description: str) -> str:
        value = str(declare(self, name, default, description))
        if not is_topic(value):
            raise InputError(f"{name} must be a topic name, not {value!r}")
        return value

    def _positive(self, name: str, default: float, description: str) -> float:
        value = declare(self, name, default, description)
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number and 0 < value < math.inf):
            raise InputError(f"{name} must be a number above 0, not {value!r}")
        return float(value)


def main() -> int:
    """Run the node."""
    return run_node(Watchdog)


if __name__ == "__main__":
    sys.exit(main())
