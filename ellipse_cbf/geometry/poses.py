"""Single poses in the plane, as x, y and yaw."""

import cmath

Triple = tuple[float, float, float]


def compose(frame: Triple, pose: Triple) -> Triple:
    """`pose`, given in `frame`, in the frame that holds that one."""
    point = complex(*frame[:2]) + cmath.exp(1j * frame[2]) * complex(*pose[:2])
    return point.real, point.imag, frame[2] + pose[2]


def inverse(pose: Triple) -> Triple:
    """The pose that undoes `pose`."""
    return compose((0, 0, -pose[2]), (-pose[0], -pose[1], 0))
