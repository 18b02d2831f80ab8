"""What the robust filter does with drives, limits and faults."""

import numpy as np
import pytest
from shapely.geometry import Polygon

import oracle
from ellipse_cbf import InputError, SafetyFilter, State
from fleets import CAR, DIFF, EAST, SLIM, WEST, Loop, fleet_of

GO, STAND = [1.0, 0, 0], [0.0, 0, 0]


def facing(base=SLIM, other=None, **settings):
    robots = [base | {"start": EAST}, (other or base) | {"start": WEST}]
    return Loop(robots, **{"steering": False} | settings)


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
    loop = facing(SLIM | {"evasion": "slow"}, steering=True).run(8, [GO, STAND])
    assert (loop.result.states[0], loop.result.causes[0]) == (State.BLOCKED, "b")
    assert loop.run(0.1, [STAND, STAND]).result.states[0] is State.IDLE


@pytest.mark.parametrize("other", [SLIM, DIFF])
def test_a_robot_that_yields_makes_way(other):
    loop = facing(SLIM | {"evasion": "slow"}, other | {"yields": True}).run(9, [GO, STAND])
    assert State.YIELDING in [states[1] for states in loop.states]
    assert loop.plant.poses[0, 0] > 2.5
    assert loop.gap >= 0.05


def test_nominal_commands_that_are_not_numbers_stop_only_their_robot_and_it_recovers():
    loop = Loop([SLIM | {"start": [0, y, 0]} for y in (0, 5)]).run(1, [GO, GO])
    for bad in (np.nan, np.inf):
        loop.run(0.5, [[bad, 0, 0], GO])
        assert loop.result.states == [State.BAD_NOMINAL, State.PASSED]
    assert not loop.commands[-1][0].any()
    assert loop.run(0.3, [[0.2, 0, 0], GO]).commands[-1].tolist() == [[0.2, 0, 0], GO]
    assert np.isfinite(loop.commands).all()


def test_a_robot_whose_pose_is_lost_stops_and_stays_an_obstacle():
    loop = facing().run(0.7, [GO, GO]).run(5, [GO, GO], blind=[1])
    assert not loop.commands[-1][1].any()
    assert loop.gap >= 0.05
    assert loop.result.states[1] is State.POSE_LOST
    assert loop.result.reasons[0].endswith("b, whose pose is lost")
    assert loop.run(0.5, [STAND, [-1, 0, 0]]).commands[-1][1, 0] == pytest.approx(-1)


def test_nobody_moves_until_every_robot_has_been_seen():
    loop = facing().run(1, [GO, GO], blind=[1])
    assert not np.any(loop.commands)
    assert loop.result.reasons[0] == "waiting for a first pose of b"
    assert loop.run(0.1, [GO, GO]).commands[-1][0, 0] > 0


@pytest.mark.parametrize("base", [SLIM, DIFF, CAR])
def test_overlapping_robots_may_part_but_not_go_deeper(base):
    loop = Loop([base | {"start": [0, 0, 0]}, base | {"start": [0.75, 0.02, np.pi]}])
    depth = oracle.smallest_gap(loop.robots, loop.plant.poses)
    loop.run(1, [[0.5, 0, 1]] * 2).run(2, [[-0.3, 0, 0]] * 2)
    assert loop.gap >= depth - 1e-4
    assert oracle.smallest_gap(loop.robots, loop.plant.poses) > 0.3


def test_a_spin_beside_another_robot_stops_short():
    long = DIFF | {"semi_axes": [0.6, 0.2]}
    loop = Loop([long | {"start": [0, y, 0]} for y in (0, 0.5)]).run(4, [[0, 0, 2], STAND])
    assert loop.gap >= 0.05 - 1e-4
    assert 0.05 < loop.plant.poses[0, 2] < 0.5
    assert np.abs(loop.plant.poses[:, :2] - [[0, 0], [0, 0.5]]).max() < 0.02


def test_fast_late_and_weakly_braked_robots_do_not_touch():
    base = DIFF | {"max_speed": 2, "max_accel": 1, "latency": 0.1}
    loop = Loop(
        [base | {"start": [-7, 0, 0]}, base | {"start": [7, 0, np.pi]}], rate=10, steering=False
    )
    assert 0.05 <= loop.run(12, [[2, 0, 0]] * 2).gap < 0.1
    assert np.max(loop.commands) == pytest.approx(2)


@pytest.mark.parametrize("periods", [1.5, 2, 5])
def test_ticks_that_keep_coming_late_do_not_stretch_a_stop(periods):
    base = SLIM | {"max_accel": 1, "latency": 0.1}
    loop = Loop([base | {"start": EAST}, base | {"start": WEST}], {"latency": 0}, steering=False)
    loop.run(1, [GO, GO])
    for _ in range(100):
        loop.plant.advance(0.02 * (periods - 1))
        loop.run(0.02, [GO, GO], elapsed=0.02 * periods)
    assert loop.gap >= 0.05
    assert loop.result.overrun


def test_a_stop_brakes_from_the_next_tick_along_the_same_arc():
    loop = (
        Loop([DIFF | {"start": EAST}])
        .run(1, [[0.5, 0, 0.25]])
        .run(0.4, [[0.5, 0, 0.25]], stop=True)
    )
    braking = np.array(loop.commands[-20:])[:, 0]
    assert braking[:, 0] == pytest.approx(np.maximum(0.5 - 0.04 * np.arange(1, 21), 0))
    assert braking[:, 2] == pytest.approx(braking[:, 0] / 2)
    assert loop.result.states == [State.STOPPED]


def test_the_envelope_holds_the_whole_stop():
    loop = Loop([SLIM | {"start": EAST, "offset": [0.2, 0.1]}]).run(1, [[0.7, 0.5, 1.5]])
    envelope = Polygon(loop.result.envelopes[0])
    for (pose,) in loop.run(1, [STAND]).poses[-51:]:
        centre = pose[:2] + oracle.rotation(pose[2]) @ [0.2, 0.1]
        assert envelope.contains(oracle.polygon([0.4, 0.2], np.append(centre, pose[2])))
    assert envelope.area < 1.5


def test_an_old_pose_widens_the_envelope_and_a_stale_one_is_lost():
    def length(age):
        result = Loop([SLIM | {"start": EAST}]).run(1.5, [GO], pose_ages=[age]).result
        return np.ptp(result.envelopes[0, :, 0])

    assert length(0.3) - length(0) == pytest.approx(0.3, abs=0.01)
    loop = Loop([SLIM | {"start": EAST}]).run(1, [GO]).run(0.1, [GO], pose_ages=[0.6])
    assert loop.result.states == [State.POSE_LOST]


def test_a_jump_stops_the_robot_until_its_pose_is_steady_and_both_places_are_kept_clear():
    safety = SafetyFilter(fleet_of([SLIM] * 3, steering=False))
    others = [[0.86, 0, np.pi], [5.86, 0, np.pi]]
    safety.step([[0, 0, 0], *others], [STAND] * 3)
    results = [safety.step([[5, 0, 0], *others], [[-1, 0, 0], GO, GO]) for _ in range(30)]
    assert {result.states[0] for result in results[:24]} == {State.POSE_JUMPED}
    assert np.abs([result.commands for result in results[:24]]).max() < 1e-6
    assert results[-1].commands[0, 0] < 0 < results[-1].commands[1, 0]


@pytest.mark.parametrize("actual", [{"max_accel": 0.7}, {"latency": 0.6}])
def test_a_robot_that_brakes_worse_or_later_than_stated_is_reported_and_given_room(actual):
    robots = [SLIM | {"start": [-4, 0, 0]}, SLIM | {"start": WEST}]
    loop = Loop(robots, actual, steering=False).run(2.5, [GO, STAND]).run(1.5, [STAND, STAND])
    assert State.STRAYING in [states[0] for states in loop.states]
    assert loop.run(7, [GO, STAND]).gap > 0.1


def test_noisy_poses_within_the_tolerance_raise_no_alarm():
    loop = Loop([DIFF | {"start": EAST, "pose_noise": 0.015}])
    for nominal in ([1, 0, 2], STAND, [-1, 0, -2], STAND):
        loop.run(1.5, [nominal])
    assert {states[0] for states in loop.states} == {State.LIMITED, State.PASSED, State.IDLE}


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
