"""The byte-level codec against rclpy's own."""

import math

import numpy as np
import pytest
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message

from ellipse_cbf.ros.middleware import wire
from harness import pose, twist, values


@pytest.mark.parametrize("kind", ["pose_stamped", "pose_with_covariance_stamped", "odometry"])
@pytest.mark.parametrize("plain", [True, False])
def test_poses_decode_whatever_the_lengths_of_their_frames(kind, plain, monkeypatch):
    if not plain:
        monkeypatch.setattr(wire, "_PLAIN", b"none")
    for length in range(81):
        message = pose(1.5, -2, 2.5, "f" * (length // 9), wire.TYPES[kind])
        message.header.stamp.sec, message.header.stamp.nanosec = 7, 500_000_000
        if kind == "odometry":
            message.child_frame_id = "c" * (length % 9)
        stamp, frame, value, *_ = wire.read_pose(serialize_message(message), kind)
        assert (stamp, frame) == (7.5, message.header.frame_id)
        assert value == pytest.approx((1.5, -2, 2.5))


@pytest.mark.parametrize("kind", ["twist", "twist_stamped"])
@pytest.mark.parametrize("length", range(9))
def test_twists_survive_both_ways(kind, length):
    message = deserialize_message(
        wire.write_twist((1, -2, 3), kind, 7.25, "f" * length), wire.TYPES[kind]
    )
    expected = twist(1, -2, 3, wire.TYPES[kind])
    if kind == "twist_stamped":
        wire.set_header(expected, 7.25, "f" * length)
    assert message == expected
    assert wire.read_twist(serialize_message(message), kind)[1] == values(expected)


@pytest.mark.parametrize("w", [0.0, math.nan])
def test_a_zero_or_nan_quaternion_is_no_pose(w):
    message = pose(0)
    message.pose.orientation.w = w
    assert wire.read_pose(serialize_message(message), "pose_stamped").value is None


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("lengths", [[], [0], [3], [0] * 5, [4] * 5, [3, 0, 3], [0, 9, 1, 20]])
def test_paths_decode_whatever_the_lengths_of_their_frames(lengths, plain, monkeypatch):
    if not plain:
        monkeypatch.setattr(wire, "_PLAIN", b"none")
    for length in range(9):
        message = Path(poses=[pose(k, -k / 2, 1, "f" * size) for k, size in enumerate(lengths)])
        message.header.frame_id = "m" * length
        frame, points = wire.read_path(serialize_message(message))
        assert frame == "m" * length
        assert points.tolist() == [[k, -k / 2] for k in range(len(lengths))]


@pytest.mark.parametrize("count", [0, 1, 3])
@pytest.mark.parametrize("length", range(9))
def test_paths_encode(count, length):
    points = np.arange(2.0 * count).reshape(-1, 2)
    frame = "f" * length
    expected = Path(poses=[pose(x, y) for x, y in points])
    for part in (expected, *expected.poses):
        wire.set_header(part, 7.25, frame)
    assert deserialize_message(wire.write_path(points, 7.25, frame), Path) == expected
