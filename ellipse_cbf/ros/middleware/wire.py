"""Reads and writes the few messages of the control loop as bytes.

Building their Python objects costs more than the whole filter. Anything but plain little-endian
CDR goes through rclpy instead.
"""

import array
import math
import struct
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ellipse_cbf import cdr
from ellipse_cbf.arrays import Array
from ellipse_cbf.cdr import Pose as Pose
from ellipse_cbf.cdr import write_twist as write_twist
from ellipse_cbf.geometry.poses import Triple

TYPES: dict[str, Any] = {
    "pose_stamped": PoseStamped,
    "pose_with_covariance_stamped": PoseWithCovarianceStamped,
    "odometry": Odometry,
    "twist": Twist,
    "twist_stamped": TwistStamped,
}
_PLAIN, _HEADER, _LENGTH = cdr.PLAIN, cdr.HEADER, cdr.LENGTH


def type_name(kind: str) -> str:
    """The ROS name of one of `TYPES`."""
    return cdr.TYPE_NAMES[kind]


def _plain(data: bytes, message_type: Any) -> bytes:
    if data[:2] == _PLAIN[:2]:
        return data
    return bytes(serialize_message(deserialize_message(data, message_type)))


def read_pose(data: bytes, kind: str) -> Pose:
    """Decode any of the three pose types."""
    return cdr.read_pose(_plain(data, TYPES[kind]), kind)


def read_twist(data: bytes, kind: str) -> tuple[float, Triple]:
    """The stamp, or 0, and vx, vy and the yaw rate."""
    return cdr.read_twist(_plain(data, TYPES[kind]), kind)


def read_grid(data: bytes) -> tuple[str, Array, float, Triple | None]:
    """An OccupancyGrid, as `cdr.read_grid` gives it."""
    return cdr.read_grid(_plain(data, OccupancyGrid))


def read_spread(data: bytes) -> float:
    """The larger standard deviation of x and y in a PoseWithCovarianceStamped, which is rare."""
    covariance = deserialize_message(data, PoseWithCovarianceStamped).pose.covariance
    return math.sqrt(max(covariance[0], covariance[7], 0))


def read_path(data: bytes) -> tuple[str, Array]:
    """A Path's frame, and its (k, 2) points."""
    if data[:2] != _PLAIN[:2]:
        message = deserialize_message(data, Path)
        places = [(pose.pose.position.x, pose.pose.position.y) for pose in message.poses]
        return message.header.frame_id.lstrip("/"), np.reshape(places, (-1, 2))
    length = _HEADER.unpack_from(data, 4)[2]
    end = 12 + length + -length % 4
    count, frame = _LENGTH.unpack_from(data, 4 + end)[0], data[16 : 15 + length]
    points = _even_poses(data[4:], end + 4, count)
    if points is None:
        points = _any_poses(data[4:], end + 4, count)
    return frame.decode(errors="replace").lstrip("/"), points


def _any_poses(data: bytes, start: int, count: int) -> Array:
    """The points of `count` PoseStamped from `start` on."""
    places = []
    for _ in range(count):
        start += 12 + _HEADER.unpack_from(data, start)[2]
        places.append(struct.unpack_from("<2d", data, start + -start % 8))
        start += -start % 8 + 56
    return np.array(places)


def _even_poses(data: bytes, start: int, count: int) -> "Array | None":
    """The same at one go, if their frame names are equally long."""
    if count == 0:
        return np.zeros((0, 2))
    length = _HEADER.unpack_from(data, start)[2]
    first = start + 12 + length + -(start + 12 + length) % 8
    stride = 56 + 12 + length + -(12 + length) % 8
    if not 0 <= len(data) - (first + (count - 1) * stride + 56) < 8:
        return None
    if count > 1 and (np.ndarray(count - 1, "<u4", data, first + 64, (stride,)) != length).any():
        return None
    return np.ndarray((count, 2), "<f8", data, first, (stride, 8)).copy()


def write_path(points: Array, now: float, frame: str) -> bytes:
    """Encode (k, 2) points as a Path. Its poses all face along x."""
    header = cdr.header(now, frame)
    data = cdr.aligned(header, 4) + _LENGTH.pack(len(points))
    poses = [struct.pack("<2d32xd", x, y, 1.0) for x, y in points.tolist()]
    return _PLAIN + (
        cdr.aligned(data + header, 8) + cdr.aligned(header, 8).join(poses) if poses else data
    )


def table_message(now: float, table: Array, rows: str, columns: str) -> Float64MultiArray:
    """A time and then a table, with a label for each of its axes."""
    message = Float64MultiArray(data=array.array("d", [now, *table.ravel().tolist()]))
    message.layout.data_offset = 1
    message.layout.dim = [
        MultiArrayDimension(label=rows, size=len(table), stride=table.size),
        MultiArrayDimension(label=columns, size=table.shape[1], stride=table.shape[1]),
    ]
    return message


def stamp_of(message: Any) -> float:
    """A decoded message's stamp in seconds."""
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def set_header(message: Any, now: float, frame: str) -> None:
    """Fill in a message's header."""
    stamp, message.header.frame_id = message.header.stamp, frame
    stamp.sec, stamp.nanosec = int(max(now, 0)), int(max(now, 0) % 1 * 1e9)


def set_pose(pose: Any, x: float, y: float, yaw: float) -> None:
    """Fill in a geometry_msgs/Pose."""
    pose.position.x, pose.position.y = float(x), float(y)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
