"""Idle robots that step aside."""

import pytest

from ellipse_cbf import State
from fleets import DIFF, GO, SLIM, STAND, facing


@pytest.mark.parametrize("other", [SLIM, DIFF])
def test_a_robot_that_yields_makes_way(other):
    loop = facing(SLIM | {"evasion": "slow"}, other | {"yields": True}, rate=20)
    loop.run(9, [GO, STAND], until=lambda: loop.plant.poses[0, 0] > 2.5)
    assert State.YIELDING in [states[1] for states in loop.states]
    assert loop.plant.poses[0, 0] > 2.5
    assert loop.gap >= 0.05
