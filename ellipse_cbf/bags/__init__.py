"""Reads and writes rosbag2 recordings through rosbags, without ROS."""

import importlib.util

from ellipse_cbf.errors import EllipseCbfError


def require_rosbags() -> None:
    """Say how to get the library if it is missing."""
    if importlib.util.find_spec("rosbags") is None:
        raise EllipseCbfError("bags need rosbags: install this package with the [bags] extra")
