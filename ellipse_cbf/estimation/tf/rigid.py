"""Rigid transforms in space, as plain tuples: for one at a time, NumPy is slower."""

import math

from ellipse_cbf.geometry.poses import Triple

Rigid = tuple[float, float, float, float, float, float, float]  # x, y, z, qx, qy, qz, qw
IDENTITY: Rigid = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


def compose(outer: Rigid, inner: Rigid) -> Rigid:
    """`inner`, given in the frame `outer`, in the frame that holds that one.

    A unit quaternion (u, w) turns p into p + w t + u x t, with t = 2 u x p.
    """
    x, y, z, a, b, c, w = outer
    px, py, pz, i, j, k, r = inner
    tx = 2 * (b * pz - c * py)
    ty = 2 * (c * px - a * pz)
    tz = 2 * (a * py - b * px)
    return (
        x + px + w * tx + b * tz - c * ty,
        y + py + w * ty + c * tx - a * tz,
        z + pz + w * tz + a * ty - b * tx,
        w * i + a * r + b * k - c * j,
        w * j + b * r + c * i - a * k,
        w * k + c * r + a * j - b * i,
        w * r - a * i - b * j - c * k,
    )


def inverse(rigid: Rigid) -> Rigid:
    """The transform that undoes `rigid`."""
    x, y, z, a, b, c, w = rigid
    return compose((0, 0, 0, -a, -b, -c, w), (-x, -y, -z, 0, 0, 0, 1))


def between(first: Rigid, second: Rigid, share: float) -> Rigid:
    """A `share` of the way: straight, and turning evenly by the shorter way."""
    cosine = sum(one * other for one, other in zip(first[3:], second[3:], strict=True))
    angle = math.acos(min(abs(cosine), 1))
    early = 1 - share
    late = share
    if angle:
        early = math.sin(early * angle) / math.sin(angle)
        late = math.sin(late * angle) / math.sin(angle)
    late = math.copysign(late, cosine)
    x, y, z = [
        one + share * (other - one) for one, other in zip(first[:3], second[:3], strict=True)
    ]
    a, b, c, w = [early * u + late * v for u, v in zip(first[3:], second[3:], strict=True)]
    return x, y, z, a, b, c, w


def normalised(rigid: Rigid) -> Rigid | None:
    """With a unit quaternion; None if it is far from one, or if anything is not finite."""
    x, y, z, a, b, c, w = rigid
    square = a * a + b * b + c * c + w * w
    if not (0.8 < square < 1.2 and math.isfinite(x + y + z)):
        return None
    if abs(square - 1) < 1e-12:
        return rigid
    norm = math.sqrt(square)
    return x, y, z, a / norm, b / norm, c / norm, w / norm


def lifted(pose: Triple) -> Rigid:
    """A pose in the plane, as a transform."""
    return pose[0], pose[1], 0.0, 0.0, 0.0, math.sin(pose[2] / 2), math.cos(pose[2] / 2)


def flattened(rigid: Rigid) -> Triple:
    """Its x, y and yaw, however it is tilted."""
    x, y, _, a, b, c, w = rigid
    return x, y, math.atan2(2 * (w * c + a * b), w * w + a * a - b * b - c * c)
