"""Poses in space, against SciPy's rotations."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ellipse_cbf.geometry.upright import flaw, planar


def test_a_pose_is_taken_up_to_a_tilt_of_30_degrees():
    turns = Rotation.from_euler("ZYX", np.random.default_rng(0).normal(0, [2, 0.4, 0.4], (500, 3)))
    for quaternion, axes in zip(turns.as_quat(), turns.as_matrix(), strict=True):
        expected = pytest.approx((1, 2, math.atan2(axes[1, 0], axes[0, 0])))
        assert planar(1, 2, *quaternion) == (expected if axes[2, 2] > 0.75**0.5 else None)


@pytest.mark.parametrize("heading", [40, 90, -135, 179])
@pytest.mark.parametrize(
    ("axes", "tip", "up"), [("zx", -90, "y"), ("yx", 0, "y"), ("zy", 90, "x"), ("zx", 180, "-z")]
)
def test_the_axis_that_is_up_is_named(axes, tip, up, heading):
    quaternion = Rotation.from_euler(axes, [heading, tip], degrees=True).as_quat()
    ambiguous = up == "-z" and heading == 179  # the same rotation as half a turn about y
    assert f"as if {'y' if ambiguous else up} were up" in flaw(0, 0, *quaternion)
