"""Random robots under hostile commands, whose lidars have random mixes of the usual faults."""

from functools import cache

import pytest

from lying_lidars import LyingWorld

SEEDS = [*range(5), 15, 118, 197, 292]  # in the last three, a sector goes blank during the run


@cache
def closest(seed):
    return LyingWorld(seed).run().closest


@pytest.mark.parametrize("seed", SEEDS)
def test_no_robot_touches_what_its_lidar_has_shown(seed):
    assert closest(seed).gap > 0, closest(seed)


def test_the_robots_do_come_close():
    assert sum(closest(seed).gap < 0.1 for seed in SEEDS[:3]) >= 2


@pytest.mark.parametrize("seed", [5, 8])
def test_the_same_scans_as_bare_points_end_in_contact(seed):
    assert LyingWorld(seed, bare=True).run().closest.gap <= 0
