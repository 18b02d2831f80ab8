"""Ways to send a floor's poses and its map to the node. They patch bytes, to stay cheap."""

import array
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.node import Node
from rclpy.serialization import serialize_message

from ellipse_cbf.estimation.tf.messages import write_transforms
from ellipse_cbf.estimation.tf.rigid import IDENTITY, lifted
from ellipse_cbf.ros.middleware.extra_types import tf_message
from ellipse_cbf.ros.middleware.mailbox import latched, outlet

Send = Callable[[list[Any], float], None]  # takes each robot's pose, and the time
KEYS = {  # of a robot, for each way
    "Odometry": {"pose_type": "odometry"},
    "TF, own topics": {"pose_type": "tf"},
    "TF, one topic": {"pose_type": "tf", "tf_topic": "/tf", "base_frame": "NAME/base_link"},
}


def sender(node: Node, names: list[str], way: str) -> Send:
    """For one of `KEYS`."""
    return (
        _odometry(node, names) if way == "Odometry" else _tf(node, names, "tf_topic" in KEYS[way])
    )


def _odometry(node: Node, names: list[str]) -> Send:
    outs, template = [outlet(node, Odometry, f"{name}/pose") for name in names], Odometry()
    template.header.frame_id, template.pose.pose.position.x = "map", 123.456
    data = bytearray(serialize_message(template))
    at = data.index(struct.pack("<d", 123.456))

    def send(poses: list[Any], now: float) -> None:
        struct.pack_into("<iI", data, 4, int(now), int(now % 1 * 1e9))
        for out, pose in zip(outs, poses, strict=True):
            struct.pack_into("<7d", data, at, *lifted(pose))
            out.publish(bytes(data))

    return send


def _tf(node: Node, names: list[str], shared: bool) -> Send:
    """A message for each link: odometry at every tick, a post-dated localiser at every fifth."""
    robots, ticks = [], [0]
    for name in names:
        topic, prefix = ("/tf", f"{name}/") if shared else (f"{name}/tf", "")
        static = outlet(node, tf_message(), f"{topic}_static", latched())
        static.publish(write_transforms([(0, f"{prefix}foot", f"{prefix}base_link", IDENTITY)]))
        robots.append((outlet(node, tf_message(), topic, 10), f"{prefix}odom", f"{prefix}foot"))

    def send(poses: list[Any], now: float) -> None:
        ticks[0] += 1
        for k, ((out, odom, foot), pose) in enumerate(zip(robots, poses, strict=True), ticks[0]):
            out.publish(write_transforms([(now, odom, foot, lifted(pose))]))
            if k % 5 == 0:
                out.publish(write_transforms([(now + 1, "map", odom, lifted((k % 2 / 1e3, 0, 0)))]))

    return send


def mapper(node: Node, side: int) -> Callable[[], None]:
    """Each call publishes ragged pillars 2 m apart, beside the floor, with a new origin."""
    tile = np.zeros((40, 40), np.int8)
    tile[17:23, 17:23] = np.random.default_rng(0).choice([100, 100, 100, 0], (6, 6))
    message = OccupancyGrid(data=array.array("b", np.tile(tile, (side // 2,) * 2).tobytes()))
    message.header.frame_id, info = "map", message.info
    info.resolution, info.width, info.height = 0.05, 20 * side, 20 * side
    info.origin.position.x, info.origin.position.y = 123.456, 0.0
    out, data = outlet(node, OccupancyGrid, "map", latched()), bytearray(serialize_message(message))
    at, random = data.index(struct.pack("<d", 123.456)), np.random.default_rng(0)

    def publish() -> None:
        struct.pack_into("<d", data, at, 100 + random.random())
        out.publish(bytes(data))

    return publish
