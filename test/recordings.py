"""Bags for the tests, encoded by rosbags and not by the package."""

import json
import math

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ellipse_cbf.cli.main import main

STORE = get_typestore(Stores.ROS2_HUMBLE)
EPOCH = 1_700_000_000.0
DISC = {"radius": 0.25, "max_speed": 2, "max_turn_rate": 2}


def make(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def instant(stamp):
    return make("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))


def header(stamp, frame):
    return make("std_msgs/Header", instant(stamp), frame)


def turned(yaw, size=1.0):
    return make(
        "geometry_msgs/Quaternion", 0, 0, size * math.sin(yaw / 2), size * math.cos(yaw / 2)
    )


def placed(x, y, yaw=0.0, size=1.0):
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0), turned(yaw, size))


def twist(vx, vy=0.0, turn=0.0):
    vectors = (make("geometry_msgs/Vector3", *v) for v in ((vx, vy, 0), (0, 0, turn)))
    return make("geometry_msgs/Twist", *vectors)


def pose(stamp, x, y, yaw=0.0, frame="map", kind="pose_stamped", size=1.0):
    head, place = header(stamp, frame), placed(x, y, yaw, size)
    if kind == "pose_stamped":
        return make("geometry_msgs/PoseStamped", head, place)
    place = make("geometry_msgs/PoseWithCovariance", place, np.zeros(36))
    if kind == "odometry":
        speed = make("geometry_msgs/TwistWithCovariance", twist(0), np.zeros(36))
        return make("nav_msgs/Odometry", head, "base", place, speed)
    return make("geometry_msgs/PoseWithCovarianceStamped", head, place)


def link(stamp, parent, child, x, y, yaw=0.0):
    step = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", x, y, 0), turned(yaw))
    stamped = make("geometry_msgs/TransformStamped", header(stamp, parent), child, step)
    return make("tf2_msgs/TFMessage", [stamped])


def ticks(seconds=4.0, rate=20):
    return (np.arange(round(seconds * rate) + 1) / rate).tolist()


def passing(seconds=4.0, rate=20, prefix="", stamp=lambda t: EPOCH + t):
    """b stands at (0, 0.7), and a drives along the x axis: 0.2 m apart, at 2 s."""
    for t in ticks(seconds, rate):
        yield t, f"{prefix}/a/pose", pose(stamp(t), t - 2, 0)
        yield t, f"{prefix}/b/pose", pose(stamp(t), 0, 0.7)


def record(path, messages, storage="mcap", compression="none", little_endian=True):
    """Each message is its seconds from `EPOCH`, a topic, and what to encode."""
    writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
    writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    with writer:
        topics = {}
        for time, topic, message in sorted(messages, key=lambda each: each[0]):
            kind = message.__msgtype__
            if topic not in topics:
                topics[topic] = writer.add_connection(topic, kind, typestore=STORE)
            data = STORE.serialize_cdr(message, kind, little_endian=little_endian)
            writer.write(topics[topic], round((EPOCH + time) * 1e9), data)
    return path


def report(capsys, fleet, bag, *options, status=0):
    """The JSON of `ellipse-cbf report`."""
    assert main(["report", str(fleet), str(bag), "--json", *map(str, options)]) == status
    return json.loads(capsys.readouterr().out)


def refusal(capsys, *arguments):
    """The one line of a command that exits with 2."""
    assert main([str(argument) for argument in arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def warned(result, words):
    return any(words in warning for warning in result["warnings"])
