"""The filter node in a process of its own, and a busy floor that talks to it over DDS."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from benchmarks.common import PERIOD, SLIM, BusyFloor, write_fleet
from benchmarks.senders import KEYS, mapper, sender
from ellipse_cbf.ros import keep_on_this_host
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox, outlet
from ellipse_cbf.ros.middleware.runtime import ros_context

_PROBE = 1e-3  # m/s a tick; the probe's nominal speed tells which tick it came from


class Rig:
    """Sends poses and Twist at 50 Hz, and obeys. One more, distant robot is a probe."""

    def __init__(self, node: Node, floor: BusyFloor, pid: int, way: str, map_side: int) -> None:
        self._floor, self._pid, names = floor, pid, [f"r{k}" for k in range(len(floor.robots) + 1)]
        self._send_poses = sender(node, names, way)
        self._send_map = mapper(node, map_side) if map_side else None
        self._nominals = [outlet(node, Twist, f"{name}/cmd_vel_nominal") for name in names]
        self._commands = [Mailbox(node, Twist, f"{name}/cmd_vel") for name in names]
        self._diagnostics = Mailbox(node, DiagnosticArray, "/diagnostics", QoSProfile(depth=200))
        self._twists, self._sent_at, self._tick = np.zeros((len(floor.robots), 3)), [0.0] * 500, 0
        self._probe_x, self._probe_speed = -50.0, 0.0
        self.resting = False  # if so, all are told to stand
        self.delays, self.loop = list[float](), {"ticks": 0.0, "overruns": 0.0}

    def run(self, seconds: float) -> None:
        """Play the floor for a while."""
        end = time.monotonic() + seconds
        due = time.monotonic()
        while due < end:
            self._send()
            # A period a little off the node's lets every phase between the two occur.
            due = max(due + PERIOD * 0.995, time.monotonic() - PERIOD)
            while True:
                self._hear_probe()
                if time.monotonic() >= due:
                    break
                time.sleep(0.002)
            for row, box in enumerate(self._commands[:-1]):
                if (data := box.take()) is not None:
                    self._twists[row] = wire.read_twist(data, "twist")[1]
            self._floor.move(self._twists)
            self._probe_x -= self._probe_speed * PERIOD
            self._hear_diagnostics()

    def cpu_seconds(self) -> float:
        """What all threads of the node have used."""
        fields = Path(f"/proc/{self._pid}/stat").read_text().rsplit(")")[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        """The node's resident memory."""
        return (
            int(Path(f"/proc/{self._pid}/statm").read_text().split()[1])
            * os.sysconf("SC_PAGESIZE")
            / 1e6
        )

    def _send(self) -> None:
        poses, nominal = self._floor.ask()
        self._tick, now = self._tick % 499 + 1, time.time()
        self._send_poses([*poses.tolist(), (self._probe_x, 0, np.pi)], now)
        if self._send_map and self._tick % 100 == 1:
            self._send_map()
        twists = np.vstack([nominal, [self._tick * _PROBE, 0, 0]]) * (not self.resting)
        for out, twist in zip(self._nominals, twists.tolist(), strict=True):
            out.publish(wire.write_twist(twist, "twist", 0, ""))
        self._sent_at[self._tick] = time.monotonic()

    def _hear_probe(self) -> None:
        if (data := self._commands[-1].take()) is not None:
            self._probe_speed = wire.read_twist(data, "twist")[1][0]
            tick = round(self._probe_speed / _PROBE)
            if self._sent_at[tick]:
                self.delays.append(time.monotonic() - self._sent_at[tick])
                self._sent_at[tick] = 0

    def _hear_diagnostics(self) -> None:
        for data in self._diagnostics.drain():
            if b"overruns" in data:
                values = deserialize_message(data, DiagnosticArray).status[0].values
                self.loop = {item.key: float(item.value) for item in values}


@contextmanager
def running(
    count: int, way: str = "Odometry", map_side: int = 0, rate: float = 1 / PERIOD
) -> Iterator[Rig]:
    """A rig of `count` robots and the probe, once commands flow."""
    keep_on_this_host(100)
    floor = BusyFloor(count, SLIM | KEYS[way])
    robots = [*floor.robots, {"radius": 0.1} | KEYS[way]]
    keys = {"map_topic": "map", "unknown_cells": "free"} if map_side else {}
    with tempfile.TemporaryDirectory() as folder, ros_context([]):
        path = write_fleet(Path(folder, "fleet.yaml"), robots, rate=rate, **keys)
        command = [
            sys.executable,
            "-m",
            "ellipse_cbf.ros.nodes.safety_filter",
            "--ros-args",
            "-p",
            f"fleet:={path}",
        ]
        process = subprocess.Popen([*command, "--log-level", "error"])
        node = Node("floor")
        try:
            rig = Rig(node, floor, process.pid, way, map_side)
            for _ in range(60):
                if len(rig.delays) < 100:
                    rig.run(1)
            yield rig
        finally:
            process.terminate()
            process.wait()
            node.destroy_node()
