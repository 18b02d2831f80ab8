"""The stop check, on discs whose stops can be summed by hand.

A `DISC` that gets 0.8 m/s and then brakes covers 0.28 m: 0.08 m in its window, and then
0.08 + 0.06 + 0.04 + 0.02 m. If it brakes now from 0.6 m/s, it covers 0.06 + 0.04 + 0.02 m.
"""

import numpy as np
import pytest

from ellipse_cbf.safety.bodies import MOVER, SCANNED
from fleets import box
from stage import DISC, MARGIN, RADIUS, Stage, columns, other_disc, scanned_posts

CRUISE = [0.6, 0, 0]
FASTER = [0.8, 0, 0]
BRAKE = [0.4, 0, 0]
STAND = [0, 0, 0]
CREEP = [0.1, 0, 0]
TOUCHING = 2 * RADIUS + MARGIN  # m between two bases at the margin


def ahead(room, **kind):
    return other_disc(MOVER, complex(TOUCHING + room), **kind)


def facing(room):
    return [[0, 0, 0], [TOUCHING + room, 0, np.pi]]


def assert_verdict(verdict, *commands, cut):
    assert verdict.commands == pytest.approx(columns(*commands), abs=1e-6)
    assert verdict.cut.tolist() == cut


@pytest.mark.parametrize(
    ("room", "speed"),
    [
        (0.28, 0.8),
        (0.2799, 0.4 + 0.4 * 0.8 * 0.1599 / 0.16),
        (0.2, 0.4 + 0.4 * 0.8 * 0.08 / 0.16),
        (0.123, 0.4 + 0.4 * 0.8 * 0.003 / 0.16),
        (0.121, 0.4),  # too little to be worth it
        (0.05, 0.4),
    ],
)
def test_a_command_passes_if_its_stop_fits_and_is_cut_toward_braking_if_not(room, speed):
    stage = Stage([DISC]).sent(CRUISE)
    verdict = stage.decide(stage.world(None, ahead(room)), FASTER)
    assert_verdict(verdict, [speed, 0, 0], cut=[speed != 0.8])


@pytest.mark.parametrize(("room", "speed"), [(0.56, 0.8), (0.4, 0.56)])
def test_two_robots_share_the_room_between_them_and_a_third_is_left_alone(room, speed):
    stage = Stage([DISC] * 3).sent(CRUISE, CRUISE, CRUISE)
    verdict = stage.decide(stage.world([*facing(room), [0, 5, 0]]), FASTER, FASTER, FASTER)
    assert_verdict(verdict, [speed, 0, 0], [speed, 0, 0], FASTER, cut=[speed != 0.8] * 2 + [False])


def test_a_command_that_fits_passes_to_the_last_bit_while_another_is_cut():
    stage = Stage([DISC] * 2).sent(CRUISE, [0.6, 0, 0.3])
    world = stage.world([[0, 0, 0], [0, 5, 0]], ahead(0.2))
    brake = world.braking.commands[2, 1]
    wanted = next(v for v in np.linspace(0, 0.1, 99) if brake + (v - brake) != v)
    assert stage.decide(world, FASTER, [0.6, 0, wanted]).commands[2, 1] == wanted


def test_a_robot_that_must_brake_for_one_pair_leaves_its_room_in_another():
    stage = Stage([DISC] * 2).sent(CRUISE, CRUISE)
    post = scanned_posts([0], [RADIUS + MARGIN + 0.121 + 0.1], [SCANNED])
    verdict = stage.decide(stage.world(facing(0.4), scanned=post), FASTER, FASTER)
    assert_verdict(verdict, BRAKE, [0.56, 0, 0], cut=[True, True])


def test_the_tightest_pair_decides_the_cut():
    stage = Stage([DISC]).sent(CRUISE)
    further = other_disc(MOVER + 1, complex(TOUCHING + 0.25))
    assert_verdict(
        stage.decide(stage.world(None, ahead(0.2), further), FASTER), [0.56, 0, 0], cut=[True]
    )


def test_a_robot_that_drives_away_is_not_cut_and_lends_no_room():
    stage = Stage([DISC] * 2).sent(CRUISE, STAND)
    verdict = stage.decide(stage.world(facing(0.2)), FASTER, [-0.2, 0, 0])
    assert_verdict(verdict, [0.56, 0, 0], [-0.2, 0, 0], cut=[True, False])


def test_a_robot_that_brakes_harder_than_it_must_lends_no_room():
    """It may have to brake along its arc after all, for another pair."""
    stage = Stage([DISC] * 2).sent(CRUISE, [0.1, 0, 1.6])
    world = stage.world(facing(0.3))
    lending = stage.decide(world, FASTER, [-0.1, 0, 1.2])
    stage = Stage([DISC] * 2).sent(CRUISE, [0.1, 0, 1.6])
    braking = stage.decide(stage.world(facing(0.3)), FASTER, STAND, held=[False, True])
    assert lending.commands[0, 0] == pytest.approx(braking.commands[0, 0])
    assert lending.cut.tolist() == [True, False]


def test_a_cut_command_that_still_does_not_fit_becomes_braking():
    """The stop of a turn round a long outline grows less than in proportion to the turn."""
    stick = {"semi_axes": [1, 0.05], "max_speed": 1, "max_turn_rate": 9, "latency": 0}
    stage = Stage([stick, DISC])
    world = stage.world([[0, 0, 0.9], [0, 5, 0]], other_disc(MOVER, 1.2j))
    verdict = stage.decide(world, [0, 0, 8], CREEP)
    assert_verdict(verdict, STAND, CREEP, cut=[True, False])


@pytest.mark.parametrize(
    "proposed", [[0.81, 0, 0], [0.6, 0, 0.41], [np.nan, 0, 0], [0.6, np.inf, 0], [0.39, 0, 0]]
)
@pytest.mark.parametrize("room", [0.5, 9])
def test_a_command_that_the_base_cannot_follow_becomes_braking(proposed, room):
    stage = Stage([DISC]).sent(CRUISE)
    assert_verdict(stage.decide(stage.world(None, ahead(room)), proposed), BRAKE, cut=[True])


def test_so_does_one_that_is_too_tight_a_turn():
    stage = Stage([DISC | {"drive": "ackermann", "min_turn_radius": 1}])
    assert_verdict(stage.decide(stage.world(), [0.1, 0, 0.2]), STAND, cut=[True])


@pytest.mark.parametrize(("turn", "speed"), [(0.2, 0.7), (0.3, 0.4)])
def test_or_too_much_for_a_wheel(turn, speed):
    stage = Stage([DISC | {"shared_accel": True}]).sent(CRUISE)
    assert stage.decide(stage.world(), [0.7, 0, turn]).commands[0] == pytest.approx([speed])


def test_and_a_cut_that_is_too_tight_a_turn():
    """Between driving forward and backward on a turn, a car would turn on the spot."""
    car = DISC | {"drive": "ackermann", "min_turn_radius": 1, "max_turn_accel": 1}
    stage = Stage([car | {"max_accel": 9}]).sent([-0.3, 0, 0.3])
    verdict = stage.decide(stage.world(None, ahead(0.06)), [0.4, 0, 0.3])
    assert_verdict(verdict, [-0.2, 0, 0.2], cut=[True])


@pytest.mark.parametrize("room", [0.2, 9])
def test_robots_that_are_held_or_have_no_pose_brake(room):
    poses = [[0, 0, 0], [0, 5, 0], [0, 10, 0]]
    stage = Stage([DISC] * 3).sent(CRUISE, CRUISE, CRUISE, poses=poses)
    braking = stage.braking(poses, located=[True, True, False])
    world = stage.world(None, ahead(room), braking=braking)
    verdict = stage.decide(world, FASTER, FASTER, FASTER, held=[False, True, False])
    assert verdict.commands[:, 1:] == pytest.approx(columns(BRAKE, BRAKE))
    assert verdict.cut.tolist() == [room < 1, False, False]
    assert verdict.commands[0, 0] > 0.5


@pytest.mark.parametrize(("room", "speed"), [(0.88, 0.8), (0.7, 0.56), (0.52, 0.4)])
def test_a_robot_must_stand_before_a_person_can_reach_it(room, speed):
    """At 1 m/s, a person covers 0.6 m until it stands, or 0.4 m if it brakes now."""
    stage = Stage([DISC, DISC]).sent(STAND, CRUISE)
    world = stage.world([[0, 9, 0], [0, 0, 0]], ahead(room, approach_speed=1.0))
    assert_verdict(
        stage.decide(world, STAND, FASTER), STAND, [speed, 0, 0], cut=[False, speed < 0.8]
    )


@pytest.mark.parametrize(("room", "passes"), [(0.3, True), (0.29, False)])
def test_it_may_not_even_drive_away_from_one(room, passes):
    stage = Stage([DISC])
    verdict = stage.decide(stage.world(None, ahead(room, approach_speed=1.0)), [-0.2, 0, 0])
    assert verdict.cut.tolist() == [not passes]


def test_nor_change_its_way_of_stopping_once_a_person_is_too_near():
    stage = Stage([DISC]).sent([-0.2, 0, 0.8])
    verdict = stage.decide(stage.world(None, ahead(0.1, approach_speed=1.0)), [0, 0.1, 0.4])
    assert_verdict(verdict, [-0.1, 0, 0.4], cut=[True])


@pytest.mark.parametrize(
    ("frozen", "approach_speed", "passes"), [(True, 0, True), (False, 0, False), (True, 0.1, False)]
)
def test_only_a_frozen_robot_may_move_while_its_envelope_is_in_a_margin(
    frozen, approach_speed, passes
):
    stage = Stage([DISC])
    braking = stage.braking(stall_travel=columns([0.3, 0, 0, 0, 0, 0]), frozen=[frozen])
    world = stage.world(None, ahead(0.2, approach_speed=approach_speed), braking=braking)
    assert stage.decide(world, CREEP).cut.tolist() == [not passes]


def test_all_brake_while_one_has_no_place():
    stage = Stage([DISC, DISC])
    world = stage.world(facing(9), placed=np.array([True, False]))
    assert_verdict(stage.decide(world, CREEP, CREEP), STAND, STAND, cut=[False, False])


def test_it_may_not_reach_further():
    stage = Stage([DISC])
    braking = stage.braking(unanswered=columns([0.3, 0, 0, 0, 0, 0]), frozen=[True])
    assert_verdict(
        stage.decide(stage.world(None, ahead(0.2), braking=braking), CREEP), STAND, cut=[True]
    )


@pytest.mark.parametrize(("border", "speed"), [(0.281, 0.8), (0.279, 0.4)])
def test_a_command_above_a_zones_limit_must_stop_outside_it(border, speed):
    zone = {"polygon": box(border, -1, 2, 1), "max_speed": 0.5}
    stage = Stage([DISC], zones=[zone]).sent(CRUISE)
    assert_verdict(stage.decide(stage.world(), FASTER), [speed, 0, 0], cut=[speed < 0.8])


@pytest.mark.parametrize(
    ("edge", "frozen", "speed"), [(0.281, False, 0.8), (0.279, False, 0.4), (0.279, True, 0.8)]
)
def test_a_command_must_stop_outside_a_keep_out_area_unless_it_tests_a_pose(edge, frozen, speed):
    stage = Stage([DISC], zones=[{"polygon": box(edge, -1, 2, 1), "keep_out": True}]).sent(CRUISE)
    world = stage.world(braking=stage.braking(frozen=[frozen]))
    assert_verdict(stage.decide(world, FASTER), [speed, 0, 0], cut=[speed < 0.8])
