"""What the filter does with drives, limits and arguments."""

import numpy as np
import pytest

from ellipse_cbf import InputError, SafetyFilter, State
from fleets import CAR, DIFF, EAST, GO, SLIM, STAND, WEST, Loop, facing, fleet_of


@pytest.mark.parametrize(
    ("base", "nominal", "expected"),
    [
        (SLIM, [0.5, -0.6, 1.5], [0.5, -0.6, 1.5]),
        (SLIM, [3, 4, -9], [0.6, 0.8, -2]),
        (DIFF, [0.5, 0.6, 1], [0.5, 0, 1]),
        (DIFF | {"max_reverse_speed": 0.2}, [-1, 0, 0], [-0.2, 0, 0]),
        (DIFF | {"evasion": "slow"}, [2, 0, 1], [1, 0, 0.5]),
        (CAR, [-0.7, 0, 2], [-0.7, 0, 1]),
        ({"radius": 0.2}, [7, 8, 9], [7, 8, 9]),
    ],
)
def test_a_lone_robot_gets_the_nearest_twist_that_it_can_do(base, nominal, expected):
    loop = Loop([base | {"start": EAST}]).run(1.2, [nominal])
    assert loop.commands[-1][0] == pytest.approx(expected, abs=1e-12)
    assert loop.states[-1] == [State.PASSED if nominal == expected else State.LIMITED]


@pytest.mark.parametrize("base", [SLIM, DIFF, CAR, {"radius": 0.3}, SLIM | {"max_accel": 20}])
@pytest.mark.parametrize(("rate", "latency"), [(50, 0.06), (20, 0.2)])
def test_driving_at_a_standing_robot_ends_in_one_smooth_stop_and_no_push(base, rate, latency):
    loop = facing(base | {"latency": latency}, rate=rate).run(8, [GO, STAND])
    commands = np.array(loop.commands)
    speed = commands[:, 0, 0]
    assert np.diff(speed[speed.argmax() :]).max() <= 1e-9
    assert speed[-1] < 1e-3
    assert 0.05 <= loop.gap < 0.07
    assert not commands[:, 1].any()
    assert loop.result.clearance == pytest.approx([loop.gap] * 2, abs=1e-4)


def test_a_robot_without_headway_is_reported_as_blocked_and_by_whom():
    loop = facing(SLIM | {"evasion": "slow"}, steering=True, rate=20).run(8, [GO, STAND])
    assert (loop.result.states[0], loop.result.causes[0]) == (State.BLOCKED, "b")
    assert loop.run(0.1, [STAND, STAND]).result.states[0] is State.IDLE


def test_nominal_commands_that_are_not_numbers_stop_only_their_robot_and_it_recovers():
    loop = Loop([SLIM | {"start": [0, y, 0]} for y in (0, 5)]).run(1, [GO, GO])
    for bad in (np.nan, np.inf):
        loop.run(0.5, [[bad, 0, 0], GO])
        assert loop.result.states == [State.BAD_NOMINAL, State.PASSED]
    assert not loop.commands[-1][0].any()
    assert loop.run(0.3, [[0.2, 0, 0], GO]).commands[-1].tolist() == [[0.2, 0, 0], GO]
    assert np.isfinite(loop.commands).all()


def test_the_margin_can_be_tuned_and_a_bad_value_changes_nothing():
    loop = facing()
    loop.filter.tune(margin=0.4)
    with pytest.raises(InputError, match=r"alpha must be a number from 0\.01 to 1000"):
        loop.filter.tune(margin=0.1, alpha=-1)
    with pytest.raises(InputError, match="rate cannot be tuned"):
        loop.filter.tune(rate=10)
    assert 0.4 <= loop.run(5, [GO, GO]).gap < 0.43


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"poses": [[0, 0, 0]]}, r"poses must have shape \(2, 3\), not \(1, 3\)"),
        ({"nominal": "fast"}, "nominal must be an array of numbers"),
        ({"movers": [1, 2]}, r"movers must have shape \(m, 2\)"),
        ({"budget": -1}, "budget must be 0 or more"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        SafetyFilter(fleet_of([SLIM] * 2)).step(
            **{"poses": [EAST, WEST], "nominal": [GO, GO]} | arguments
        )
