"""Message types that every ROS installation has, and that PyPI lacks."""

import importlib
from typing import Any

from ellipse_cbf.errors import EllipseCbfError


def tf_message() -> Any:
    """tf2_msgs/msg/TFMessage."""
    return _load("tf2_msgs", "TFMessage", "pose_type: tf")


def bond_status() -> Any:
    """bond/msg/Status."""
    return _load("bond", "Status", "bond:=true")


def _load(package: str, name: str, feature: str) -> Any:
    try:
        return getattr(importlib.import_module(f"{package}.msg"), name)
    except ImportError:
        raise EllipseCbfError(
            f"{feature} needs the ROS package {package}: install "
            f"ros-$ROS_DISTRO-{package.replace('_', '-')}, or with ROS from pip, "
            "run `make interfaces` in the checkout of ellipse_cbf"
        ) from None
