"""Reads and writes rosbag2 recordings through rosbags, without ROS."""

from ellipse_cbf.extras import require


def require_rosbags() -> None:
    """Say how to get rosbags if it is missing, or too old to bring the zstd that is used here."""
    require("rosbags", "0.11.8", "bags", "a bag")
