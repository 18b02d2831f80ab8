"""The live view in a browser. Importing this package imports neither viser nor rclpy."""

import importlib.metadata
import importlib.util
import re

from ellipse_cbf.errors import EllipseCbfError

_OLDEST = (1, 1)


def require_viser() -> None:
    """Say how to get viser if it is missing or too old."""
    fix = "install this package with the [view] extra, or run: pip install 'viser>=1.1'"
    if importlib.util.find_spec("viser") is None:
        raise EllipseCbfError(f"the view needs viser: {fix}")
    version = importlib.metadata.version("viser")
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
        raise EllipseCbfError(f"viser {version} is too old for the view: {fix}")
