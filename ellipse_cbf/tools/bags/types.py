"""The message types. They are the same in every ROS 2 release, so no bag need define them."""

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_typestore

from ellipse_cbf.cdr import PLAIN
from ellipse_cbf.tools.bags.files import ZSTD, inflated

TF = "tf2_msgs/msg/TFMessage"
PEOPLE = "geometry_msgs/msg/PoseArray"
MAP = "nav_msgs/msg/OccupancyGrid"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
CLOCK = "rosgraph_msgs/msg/Clock"


@cache
def store() -> Any:
    """rosbags' classes and codecs."""
    return get_typestore(Stores.ROS2_HUMBLE)


def plain(data: bytes, type_name: str) -> bytes:
    """A message in plain little-endian CDR, if it was compressed or of the other byte order."""
    if data.startswith(ZSTD):
        data = inflated(data)
    if data[:2] == PLAIN[:2]:
        return data
    if data[:2] != bytes(2):
        raise ValueError("not plain CDR")
    message = store().deserialize_cdr(data, type_name)
    return bytes(store().serialize_cdr(message, type_name, little_endian=True))


def resolved(topic: str, namespace: str) -> str:
    """The full name of a topic of a node in `namespace`."""
    if topic.startswith("/"):
        return topic
    return "/" + f"{namespace.strip('/')}/{topic}".lstrip("/")
