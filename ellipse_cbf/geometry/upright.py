"""From a position and a quaternion to a pose in the plane, for robots that stand upright."""

import math

from ellipse_cbf.geometry.poses import Triple

_MOST_TILT = math.radians(30)
_UPRIGHT = math.sin(_MOST_TILT / 2) ** 2  # qx^2 + qy^2 at that tilt


def planar(x: float, y: float, qx: float, qy: float, qz: float, qw: float) -> Triple | None:
    """The x, y and yaw, or None if there is a `flaw`."""
    tilt = qx * qx + qy * qy
    rest = qz * qz + qw * qw
    if not (_valid(x, y, tilt + rest) and tilt <= _UPRIGHT * (tilt + rest)):
        return None
    sine = 2 * (qw * qz + qx * qy)
    cosine = qw * qw + qx * qx - qy * qy - qz * qz
    return x, y, math.atan2(sine, cosine)


def flaw(x: float, y: float, qx: float, qy: float, qz: float, qw: float) -> str:
    """Why `planar` refuses a pose."""
    norm = qx * qx + qy * qy + qz * qz + qw * qw
    if not _valid(x, y, norm):
        return "holds no valid position and orientation"
    # The body's z axis in the frame, and how nearly its y axis is the frame's.
    top_x = 2 * (qx * qz + qw * qy)
    top_y = 2 * (qy * qz - qw * qx)
    top_z = norm - 2 * (qx * qx + qy * qy)
    level_y = 1 - 2 * (qx * qx + qz * qz) / norm
    if top_z < -math.cos(_MOST_TILT) * norm and level_y < math.cos(_MOST_TILT):
        up = "-z"
    elif level_y > math.cos(_MOST_TILT) or abs(top_y) > abs(top_x):
        up = "y"  # a body that was defined with y up as well turns about that axis
    else:
        up = "x"
    degrees = math.degrees(math.acos(max(top_z / norm, -1)))
    return (
        f"shows the robot tipped over by {round(degrees, -1):.0f} degrees, as if {up} were up; "
        "stream poses with z up"
    )


def _valid(x: float, y: float, norm: float) -> bool:
    """Trackers report a hidden body with a zero or a NaN quaternion."""
    return 0.8 < norm < 1.2 and math.isfinite(x + y)
