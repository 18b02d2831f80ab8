"""A lidar's scans, and where it sits on its robot."""

import math
import struct

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from ellipse_cbf import cdr
from ellipse_cbf.errors import EllipseCbfError, InputError
from ellipse_cbf.estimation.scans.beams import Beams, RangeScan, from_ranges
from ellipse_cbf.estimation.tf.rigid import Rigid, flattened
from ellipse_cbf.estimation.tf.tree import Broken
from ellipse_cbf.fleet.model import Mount, Robot
from ellipse_cbf.ros.inputs.headers import measurement_time, skew
from ellipse_cbf.ros.inputs.transforms import TfInput
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox
from ellipse_cbf.ros.middleware.pacing import TickTiming

_MOST_TILT = 10  # degrees
_FAN = struct.Struct("<f4xf8xffI")  # angle_min, its increment, the ranges' limits and their count


def read_scan(data: bytes) -> tuple[float, str, RangeScan]:
    """A LaserScan's stamp, frame and beams."""
    data = wire.plain(data, LaserScan)
    sec, nanosec, length = cdr.HEADER.unpack_from(data, 4)
    start = 16 + length + -length % 4
    first, step, nearest, furthest, count = _FAN.unpack_from(data, start)
    ranges = np.frombuffer(data, "<f4", count, start + _FAN.size)
    frame = data[16 : 15 + length].decode(errors="replace").lstrip("/")
    return sec + nanosec * 1e-9, frame, RangeScan(first, step, nearest, furthest, ranges)


class ScanInput:
    """One of a robot's `scan_topic`s."""

    def __init__(self, node: Node, robot: Robot, index: int) -> None:
        self._node = node
        self._robot = robot
        self.topic = robot.scan_topic[index]
        self._mount = robot.scan_mount[index] if robot.scan_mount else None
        self._box = Mailbox(node, LaserScan, self.topic)
        self._tf: TfInput | None = None  # opened only if a scan needs it
        self.stamp = 0.0  # of the newest
        self.problem = ""  # that does not keep the scans from being read

    def poll(self, timing: TickTiming) -> tuple[Beams | str, float] | None:
        """The newest scan or why it is refused, and its age; None if none has come."""
        data = self._box.take()
        if data is None:
            return None
        stamp, frame, sweep = read_scan(data)
        self.stamp = stamp
        self.problem = skew(self.topic, stamp, timing)
        age = max(timing.now - measurement_time(stamp, timing), 0)
        try:
            return from_ranges(sweep, self._place(frame, stamp, timing)), age
        except InputError as error:
            return str(error), age

    def _place(self, frame: str, stamp: float, timing: TickTiming) -> Mount:
        """Where the lidar of a scan in `frame` sits: by the fleet file, or else by TF."""
        robot = self._robot
        if self._mount:
            return self._mount
        if frame == robot.base_frame:
            return Mount()
        try:
            if self._tf is None:
                self._tf = TfInput.open(self._node, robot.tf_topic)
            self._tf.poll(timing)
            chain = self._tf.tree.chain(robot.base_frame, frame)
            return _level(chain.at(stamp or timing.now))
        except (Broken, EllipseCbfError) as error:
            raise InputError(
                f"{robot.tf_topic} gives no mount of '{frame}' on {robot.base_frame} ({error}); "
                "publish one, or set scan_mount"
            ) from None

    def close(self) -> None:
        """Unsubscribe."""
        self._box.close()
        if self._tf:
            self._tf.close()


def _level(pose: Rigid) -> Mount:
    """A mount whose beams run along the floor, either way up."""
    up = 1 - 2 * (pose[3] ** 2 + pose[4] ** 2)  # the height of its z axis
    tilt = math.degrees(math.acos(min(abs(up), 1)))
    if tilt > _MOST_TILT:
        raise InputError(f"it is tilted by {tilt:.0f} degrees, and the limit is {_MOST_TILT}")
    x, y, yaw = flattened(pose)
    return Mount(x=x, y=y, yaw=yaw, upside_down=up < 0)
