"""The simulator's lidars, against the tests' own."""

import numpy as np
import pytest

from ellipse_cbf.sim.lidars import Lidars
from fleets import BRICK, box, fleet_of
from scanning import SEEING, corners, ranges_to

WALLS, CRATE = box(-3, -4, 9, 4), [[1, 1], [2, 1.2], [1.4, 2]]


@pytest.mark.parametrize(
    "mount", [{}, {"x": 0.3, "y": 0.1, "yaw": 2, "upside_down": True, "fov": 4}]
)
def test_ranges_are_those_to_walls_hidden_things_and_other_robots(mount):
    robots = [SEEING | {"scan_mount": mount}, BRICK]
    lidars = Lidars(fleet_of(robots, bounds=WALLS, hidden_obstacles=[{"polygon": CRATE}]))
    poses = np.array([[0.2, -0.3, 0.7], [-1, 1.5, 0.3]])
    ((_, sweep),) = lidars.scans(0, poses, np.zeros((0, 2)))
    angles = sweep.angle_min + sweep.angle_increment * np.arange(len(sweep.ranges))
    origin = 0.2 - 0.3j + (0.3 + 0.1j) * np.exp(0.7j) * bool(mount)
    shapes = [WALLS, CRATE, corners(BRICK, poses[1])]
    expected = ranges_to(shapes, origin, 2.7 - angles if mount else 0.7 + angles)
    clear = np.abs(expected - 8) > 0.01
    assert sweep.ranges[clear] == pytest.approx(expected[clear], abs=0.0051)
    assert np.ptp(angles) == pytest.approx(4 if mount else 2 * np.pi, abs=0.01)
    assert sum(len(list(lidars.scans(k / 50, poses, np.zeros((0, 2))))) for k in range(1, 51)) == 10
