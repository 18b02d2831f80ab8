"""The live view in a browser. Importing this package imports neither viser nor rclpy."""

from ellipse_cbf.extras import require


def require_viser() -> None:
    """Say how to get viser if it is missing or too old."""
    require("viser", "1.1", "view", "the view")
