"""The commands in flight and the sweeps, against a sum over milliseconds."""

import numpy as np
import pytest

from ellipse_cbf.safety.history import History
from stage import DISC, PERIOD, Stage, columns, drives_of

LATE = DISC | {"latency": 0.25}
POSES = [[1, 2, 0.5], [-3, 0, 2]]


def braking_from(command):
    """`command`, and those that follow it when a `DISC` brakes."""
    ticks = np.abs(np.divide(command, [0.2, 0.2, 0.4])).max()
    return [np.multiply(command, 1 - k / ticks) for k in range(int(np.ceil(ticks)))]


def most_travel(past, command, window):
    """(6,) at each instant, the fastest of the commands that stood within the last `window`."""
    commands = np.array([*past, *braking_from(command)])
    speeds = np.maximum(np.hstack([commands, -commands]), 0)
    sent = PERIOD * (np.arange(len(commands)) - len(past))
    times = np.arange(0.0005, 3, 0.001)[:, None]
    may_act = (sent <= times) & (sent + PERIOD > times - window)
    return 0.001 * (may_act[..., None] * speeds).max(axis=1).sum(axis=0)


@pytest.mark.parametrize("age", [0, 0.07, 0.3])
@pytest.mark.parametrize("count", [3, 12, 17])
def test_a_sweep_is_the_fastest_command_that_may_act_summed_over_time(age, count):
    rng = np.random.default_rng(count)
    stage = Stage([LATE, DISC])
    past = rng.uniform(-1, 1, (count, 2, 3))
    for commands in past:
        stage.sent(*commands)
    new = rng.uniform(-1, 1, (2, 3))
    braking = stage.braking(POSES, age)
    sweeps = braking.after(columns(*new))
    for k, latency in enumerate([0.25, 0]):
        window = latency + age + PERIOD
        assert sweeps.travel[:, k] == pytest.approx(most_travel(past[:, k], new[k], window))
        brake = braking_from(past[-1, k])[1]
        assert braking.commands[:, k] == pytest.approx(brake)
        assert braking.sweeps.travel[:, k] == pytest.approx(most_travel(past[:, k], brake, window))
    assert sweeps.origin.tolist() == [1 + 2j, -3]
    assert np.angle(sweeps.heading) == pytest.approx([0.5, 2])
    assert np.isinf(sweeps.length).all()


def test_the_robots_start_at_rest():
    stage = Stage([LATE, DISC])
    assert stage.history.last.tolist() == [[0, 0]] * 3
    assert not stage.braking().sweeps.travel.any()


def test_what_is_in_flight():
    stage = Stage([LATE, DISC])
    for command in ([1, 0, 0], [0.8, 0, -1], [0.6, 0, 0], [0.2, 0, 0.4], [0.4, -0.2, 0.8]):
        stage.sent(command, command)
    flight = stage.braking().flight
    assert flight.window == pytest.approx([0.35, 0.1])
    assert flight.fastest.T.tolist() == [[0.8, 0, 0.8, 0, 0.2, 1], [0.4, 0, 0.8, 0, 0.2, 0]]
    assert flight.slowest.T.tolist() == [[0.2, 0, 0, 0, 0, 0], [0.4, 0, 0.8, 0, 0.2, 0]]
    assert flight.net == pytest.approx(columns([0.16, -0.02, 0.07], [0.04, -0.02, 0.08]))
    assert flight.gross == pytest.approx(columns([0.16, 0.02, 0.17], [0.04, 0.02, 0.08]))


def test_a_window_of_whole_periods_holds_no_command_more():
    stage = Stage([DISC | {"latency": 0.2}]).sent([1, 0, 0]).sent([0.5, 0, 0], ticks=3)
    assert stage.braking().flight.fastest[0, 0] == 0.5


def test_the_glide_is_what_all_commands_in_flight_have_in_common():
    stage = Stage([LATE]).sent([0.6, -0.2, 0], ticks=5).sent([0.4, -0.4, 0])
    sweeps = stage.braking().after(columns([0.2, -0.6, 0]))
    assert sweeps.glide == pytest.approx([(0.2 - 0.2j) * 0.2])


def test_travel_that_no_pose_has_shown_is_added():
    stage = Stage([DISC, DISC]).sent([0.4, 0, 0], [0.4, 0, 0])
    unanswered = columns(*[[0.3, 0, 0, 0, 0.1, 0]] * 2)
    stall_travel = columns([0] * 6, [0.2, 0, 0, 0, 0.5, 0])
    braking = stage.braking(unanswered=unanswered, stall_travel=stall_travel, frozen=[False, True])
    expected = columns([0.36, 0, 0, 0, 0.1, 0], [0.36, 0, 0, 0, 0.5, 0])
    assert braking.sweeps.travel == pytest.approx(expected)
    assert braking.sweeps.glide == pytest.approx([0.02, 0.3 - 0.1j])


def test_a_robot_without_a_pose_keeps_its_last_checked_sweep():
    stage = Stage([DISC, DISC]).sent([0.4, 0, 0], [0.4, 0, 0])
    commands = columns([0.6, 0, 0], [0.6, 0, 0])
    last = stage.braking(POSES)
    stage.history.commit(last, commands)
    for _ in range(3):
        braking = stage.braking([[7, 7, 0], [8, 8, 0]], located=[True, False])
        for sweeps in (braking.sweeps, braking.after(2 * commands)):
            assert sweeps.origin.tolist() == [7 + 7j, -3]
            assert sweeps.travel[:, 1] == pytest.approx(last.after(commands).travel[:, 1])
        stage.history.commit(braking, braking.commands)


def test_a_robot_that_has_never_had_a_pose_stands_at_its_home():
    sweeps = Stage([DISC, DISC]).braking(POSES, located=[True, False]).sweeps
    assert sweeps.origin.tolist() == [1 + 2j, -3]
    assert not sweeps.travel.any()


def test_the_time_to_rest():
    stage = Stage([LATE, DISC]).sent([0.6, 0, 0], [0.8, 0, 0])
    braking = stage.braking()
    faster = columns([0.8, 0, 0], [1, 0, 0])
    assert braking.time_to_rest(faster) == pytest.approx([0.35 + 0.1 + 0.4, 0.1 + 0.1 + 0.5])
    assert braking.longest_time_to_rest() == pytest.approx(0.85)


@pytest.mark.parametrize(
    ("periods", "missed", "speed"),
    [
        ([1, 1], [False, False], 1),
        ([2], [True], 0.8),
        ([3 - 1e-12], [True], 0.6),
        ([1.6, 1.3, 1.2, 1.8], [False, False, True, False], 0.8),  # delays add up
        ([1.6, 0.6, 1.6], [False, False, False], 1),  # an early tick makes up for a late one
        ([0.1, 0.1, 2], [False, False, True], 0.8),  # but not for a later one
        ([5], [True], 0.2),  # beyond the latency, a watchdog has braked
        ([np.inf, 1], [True, False], 0),
    ],
)
def test_a_missed_tick_counts_as_a_braking_command(periods, missed, speed):
    history = Stage([LATE, DISC]).sent([1, 0, 0], [0, 0, 0]).history
    assert [history.catch_up(PERIOD * count) for count in periods] == missed
    assert history.last[0, 0] == pytest.approx(speed)


def test_it_keeps_as_many_commands_as_the_longest_delay_needs():
    history = History(drives_of(LATE), most_extra_delay=0.3)
    for speed in np.arange(20, 0, -1):
        history.commit(None, columns([speed, 0, 0]))
        assert history.in_flight(np.array([0.55])).fastest[0, 0] == min(speed + 6, 20)


@pytest.mark.parametrize(("latency", "slowest"), [(0.2, 0.6), (0.25, 0.4)])
def test_after_a_long_pause_the_last_commands_still_count_as_in_flight(latency, slowest):
    stage = Stage([DISC | {"latency": latency}]).sent([1, 0, 0])
    stage.history.catch_up(9)
    flight = stage.braking().flight
    assert [flight.slowest[0, 0], flight.fastest[0, 0]] == pytest.approx([slowest, 1])


def test_a_tick_on_time_changes_nothing_for_robots_at_rest():
    history = Stage([DISC]).history
    with np.errstate(all="raise"):
        assert not history.catch_up(PERIOD)
    assert not history.last.any()
