"""Reads and writes the few messages of the control loop as bytes.

Building their Python objects costs more than the whole filter. Anything but plain little-endian
CDR goes through rclpy instead.
"""

import array
import math
import struct
from typing import Any, NamedTuple

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ellipse_cbf.arrays import Array
from ellipse_cbf.errors import InputError
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.geometry.upright import flaw, planar

TYPES: dict[str, Any] = {
    "pose_stamped": PoseStamped,
    "pose_with_covariance_stamped": PoseWithCovarianceStamped,
    "odometry": Odometry,
    "twist": Twist,
    "twist_stamped": TwistStamped,
}
_PLAIN = b"\x00\x01\x00\x00"
_HEADER, _LENGTH = struct.Struct("<iII"), struct.Struct("<I")
_POSE, _TWIST = struct.Struct("<7d"), struct.Struct("<2d24xd")


class Pose(NamedTuple):
    """A pose message."""

    stamp: float  # s; 0 if unset
    frame: str
    value: Triple | None  # x, y and yaw; None if the message holds no valid pose
    flaw: str = ""  # why not, as words that follow the topic's name
    height: float = 0.0  # its z


def type_name(kind: str) -> str:
    """The ROS name of one of `TYPES`."""
    return f"{TYPES[kind].__module__.split('.')[0]}/msg/{TYPES[kind].__name__}"


def read_pose(data: bytes, kind: str) -> Pose:
    """Decode any of the three pose types."""
    if data[:2] != _PLAIN[:2]:
        message = deserialize_message(data, TYPES[kind])
        pose = message.pose if kind == "pose_stamped" else message.pose.pose
        q, frame = pose.orientation, message.header.frame_id
        values = pose.position.x, pose.position.y, pose.position.z, q.x, q.y, q.z, q.w
        return _judged(stamp_of(message), frame, values)
    sec, nanosec, length = _HEADER.unpack_from(data, 4)
    frame, end = data[16 : 15 + length].decode(errors="replace"), _names_end(data, kind)
    return _judged(sec + nanosec * 1e-9, frame, _POSE.unpack_from(data, 4 + end + -end % 8))


def read_spread(data: bytes) -> float:
    """The larger standard deviation of x and y in a PoseWithCovarianceStamped, which is rare."""
    covariance = deserialize_message(data, PoseWithCovarianceStamped).pose.covariance
    return math.sqrt(max(covariance[0], covariance[7], 0))


def _judged(stamp: float, frame: str, values: tuple[float, ...]) -> Pose:
    x, y, z, *quaternion = values
    value = planar(x, y, *quaternion)
    return Pose(stamp, frame.lstrip("/"), value, "" if value else flaw(x, y, *quaternion), z)


class PoseReader:
    """`read_pose` for one topic, quicker while its messages keep the same frame names."""

    def __init__(self, kind: str) -> None:
        self._kind, self._names, self._frame = kind, b"", ""
        self._unpack = struct.Struct("").unpack_from

    def __call__(self, data: bytes) -> tuple[float, str, Triple | None]:
        """The stamp, frame and value of a `Pose`."""
        if self._names and data.startswith(self._names, 12) and data.startswith(_PLAIN[:2]):
            sec, nanosec, x, y, qx, qy, qz, qw = self._unpack(data)
            return sec + nanosec * 1e-9, self._frame, planar(x, y, qx, qy, qz, qw)
        pose = read_pose(data, self._kind)
        if data[:2] == _PLAIN[:2]:
            end = _names_end(data, self._kind)
            self._names, self._frame = data[12 : 4 + end], pose.frame
            self._unpack = struct.Struct(f"<4xiI{end + -end % 8 - 8}x2d8x4d").unpack_from
        return pose.stamp, pose.frame, pose.value


def _names_end(data: bytes, kind: str) -> int:
    """Where a pose message's frame names end, counted from after the four bytes of CDR header."""
    end = 12 + _LENGTH.unpack_from(data, 12)[0]
    if kind == "odometry":  # child_frame_id follows
        end += -end % 4
        end += 4 + _LENGTH.unpack_from(data, 4 + end)[0]
    return int(end)


def read_twist(data: bytes, kind: str) -> tuple[float, Triple]:
    """The stamp, or 0, and vx, vy and the yaw rate."""
    if data[:2] != _PLAIN[:2]:
        message = deserialize_message(data, TYPES[kind])
        twist, stamp = (message, 0.0) if kind == "twist" else (message.twist, stamp_of(message))
        return stamp, (twist.linear.x, twist.linear.y, twist.angular.z)
    if kind == "twist":
        return 0.0, _TWIST.unpack_from(data, 4)
    sec, nanosec, length = _HEADER.unpack_from(data, 4)
    end = 12 + length
    return sec + nanosec * 1e-9, _TWIST.unpack_from(data, 4 + end + -end % 8)


def write_twist(twist: "Triple | list[float]", kind: str, now: float, frame: str) -> bytes:
    """Encode a Twist, or a TwistStamped with the stamp `now`."""
    if kind == "twist":
        return _PLAIN + _TWIST.pack(*twist)
    return _PLAIN + _aligned(_header(now, frame), 8) + _TWIST.pack(*twist)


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


def read_grid(data: bytes) -> tuple[str, Array, float, Triple | None]:
    """An OccupancyGrid's frame, (rows, columns) cells, resolution and origin.

    Raises:
        InputError: if the cells do not fill the grid.
    """
    if data[:2] != _PLAIN[:2]:
        data = serialize_message(deserialize_message(data, OccupancyGrid))
    length = _HEADER.unpack_from(data, 4)[2]
    end = 12 + length + -length % 4
    resolution, width, height = struct.unpack_from("<8xfII", data, 4 + end)
    end += 20 + -(end + 20) % 8
    x, y, _, qx, qy, qz, qw, count = struct.unpack_from("<7dI", data, 4 + end)
    if count != width * height:
        raise InputError(f"the map is {width} x {height}, but has {count:,} cells")
    cells = np.frombuffer(data, np.int8, count, 64 + end).reshape(height, width)
    origin = planar(x, y, qx, qy, qz, qw if qx or qy or qz or qw else 1)  # some leave it unset
    frame = data[16 : 15 + length].decode(errors="replace").lstrip("/")
    return frame, cells, float(f"{resolution:.7g}"), origin  # 0.05 has no exact float32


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
    header = _header(now, frame)
    data = _aligned(header, 4) + _LENGTH.pack(len(points))
    poses = [struct.pack("<2d32xd", x, y, 1.0) for x, y in points.tolist()]
    return _PLAIN + (
        _aligned(data + header, 8) + _aligned(header, 8).join(poses) if poses else data
    )


def _header(now: float, frame: str) -> bytes:
    name = frame.encode() + b"\0"
    return _HEADER.pack(int(now), int(now % 1 * 1e9), len(name)) + name


def _aligned(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)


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
