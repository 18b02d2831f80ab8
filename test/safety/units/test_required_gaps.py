"""The gap that each pair must keep. The allowance is how much closer it may come."""

import numpy as np
import pytest

from ellipse_cbf.safety.bodies import SCANNED
from ellipse_cbf.safety.gaps import gaps_along
from ellipse_cbf.safety.required_gaps import RequiredGaps
from stage import DISC, MARGIN, PERIOD, RADIUS, Stage, other_disc, scanned_posts, scene_of

EAST = np.array([1 + 0j])


class Pair:
    """A robot that stands, and another body to the east of it."""

    def __init__(self, period=PERIOD, **kind):
        self.stage = Stage([DISC])
        self.braking = self.stage.braking()
        self.required = RequiredGaps(period)
        self.kind = kind

    def allowance(self, gap, moving=0.0, margin=MARGIN, ticks=1):
        other = other_disc(1, complex(2 * RADIUS + gap), moving, **self.kind)
        scene = scene_of(self.stage.world(None, other, braking=self.braking))
        gaps = gaps_along(scene, EAST, np.array([margin]))
        for _ in range(ticks):
            allowance = self.required.apply(scene, gaps).allowance.item()
        return pytest.approx(allowance, abs=1e-5)

    def settled(self, gap, **more):
        return self.allowance(gap, ticks=40, **more)


@pytest.mark.parametrize(
    ("gap", "allowance"), [(0.2, 0.15), (0.03, 0.005), (0.006, 0.003), (0, 0), (-0.02, 0)]
)
def test_a_pair_that_is_found_inside_its_margin_may_lose_5_mm_or_half_of_its_gap(gap, allowance):
    assert Pair().allowance(gap) == allowance


def test_half_of_its_gap_counts_from_where_it_is_and_not_from_where_it_would_stop():
    assert Pair().allowance(0.006, moving=0.004) == 0.003


def test_a_pair_outside_its_margin_gets_no_slack_even_if_it_cannot_stop():
    pair = Pair()
    assert pair.allowance(0.08, moving=0.06) == 0.03
    assert pair.allowance(0.049, moving=0.02) == 0


def test_the_slack_is_given_once():
    pair = Pair()
    pair.allowance(0.03)
    assert pair.allowance(0.027) == 0.002
    assert pair.settled(0.025) == 0
    assert pair.settled(0.0248) == 0
    assert pair.settled(0.04) == 0.015


def test_it_is_given_again_once_the_pair_has_been_forgotten():
    pair = Pair()
    pair.allowance(0.03)
    pair.required.forget()
    assert pair.allowance(0.025) == 0.005


@pytest.mark.parametrize(("period", "gain"), [(0.1, 0.25), (1, 1)])
def test_inside_a_margin_only_the_mean_gap_counts_as_room(period, gain):
    pair = Pair(period)
    pair.allowance(0.03)
    assert pair.allowance(0.04) == 0.015 - 0.01 * (1 - gain)
    assert pair.allowance(0.04) == 0.015 - 0.01 * (1 - gain) ** 2


def test_a_pair_that_has_parted_may_not_go_back_more_than_half_way():
    pair = Pair()
    pair.allowance(0.004)
    assert pair.settled(0.04, moving=0.01) == 0.025
    assert pair.settled(0.04) == 0.02
    assert pair.settled(0.021) == 0.001


def test_a_pair_that_overlaps_may_not_go_back_in():
    pair = Pair()
    pair.allowance(-0.03)
    assert pair.settled(-0.02, moving=0.004) == 0.004
    assert pair.settled(-0.01) == 0


def test_it_is_out_only_once_it_could_stop_outside_and_then_the_margin_holds_again():
    pair = Pair()
    pair.allowance(0.04)
    assert pair.allowance(0.06, moving=0.02) == 0.025
    assert pair.allowance(0.06, moving=0.005) == 0.01
    assert pair.allowance(0.06, moving=0.02) == 0.01


@pytest.mark.parametrize(("moving", "allowance"), [(0, 0.005), (0.01, 0.015), (0.03, 0.03)])
def test_a_margin_that_rises_counts_as_far_as_the_pair_keeps_it_already(moving, allowance):
    pair = Pair()
    pair.allowance(0.08)
    assert pair.allowance(0.08, moving, margin=0.1) == allowance
    assert pair.settled(0.085, margin=0.1) == allowance + 0.005


def test_a_margin_that_is_lowered_counts_at_once():
    pair = Pair()
    pair.allowance(0.08)
    assert pair.allowance(0.08, moving=0.07, margin=0.02) == 0.06


@pytest.mark.parametrize("first", [0.03, 0.06])
def test_after_a_correction_the_slack_is_given_again_once_the_gap_has_settled(first):
    pair = Pair()
    if first > MARGIN:
        pair.allowance(0.5)  # how it came there does not count as noise
    pair.allowance(first)
    required = min(first - 0.005, MARGIN)
    mean = first
    jitter = 0
    while True:
        jitter += (abs(0.015 - mean) - jitter) / 4
        mean += (0.015 - mean) / 4
        if mean + 4 * jitter < required - 0.0003:
            break
        assert pair.allowance(0.015) == 0
    assert pair.allowance(0.015) == 0.005


def test_noise_does_not_lower_it():
    pair = Pair()
    pair.allowance(0.03)
    for gap in [0.017, 0.027] * 15:
        pair.allowance(gap)
    assert pair.settled(0.03) == 0.005


@pytest.mark.parametrize("kind", [{"approach_speed": 0.1}, {"remote": True, "padding": 0.01}])
def test_no_slack_is_given_toward_a_body_whose_place_is_in_doubt(kind):
    assert Pair(**kind).allowance(0.03) == -0.02


def test_doubt_that_comes_and_goes_gives_no_new_slack():
    pair = Pair(remote=True)
    pair.allowance(0.04)
    pair.settled(0.0375)
    pair.kind["padding"] = 0.02
    assert pair.allowance(0.0375, margin=0.07) == 0.0375 - 0.07
    pair.kind["padding"] = 0
    assert pair.settled(0.0375) == 0


def test_an_own_robot_that_is_padded_still_gets_it():
    assert Pair(padding=0.01).allowance(0.03) == 0.005


def test_each_of_two_nodes_has_half_of_the_slack_and_waits_for_the_other_to_use_its_own():
    pair = Pair(remote=True)
    assert pair.allowance(0.03) == 0.0025
    assert pair.settled(0.0224) == -0.0051
    assert pair.settled(0.022) == 0.0025


def test_from_outside_the_margin_no_node_has_any_slack_to_use():
    pair = Pair(remote=True)
    pair.allowance(0.06)
    assert pair.settled(0.049) == 0.0025


@pytest.mark.parametrize(("moving", "allowance"), [(0.0015, 0.0025), (0.0016, -0.02)])
def test_the_gap_to_another_nodes_robot_is_known_only_while_both_stand(moving, allowance):
    assert Pair(remote=True).allowance(0.03, moving) == allowance


def test_the_gap_to_an_own_robot_is_always_known():
    assert Pair().allowance(0.03, moving=0.004) == 0.005


class Posts:
    """A robot at the origin among scanned posts, each measured along its closest line."""

    def __init__(self, **room):
        self.stage = Stage([DISC, DISC], **room)
        self.required = RequiredGaps(PERIOD)

    def gaps(self, centres, robots=None, former=None, first=SCANNED, margin=MARGIN):
        robots = robots or [0] * len(centres)
        scanned = scanned_posts(robots, centres, first + np.arange(len(centres)), former)
        world = self.stage.world([[0, 0, 0], [3, 0, 0]], scanned=scanned)
        scene = scene_of(world, radius=1.4)
        near, far = scene.outlines.centre[scene.pairs]
        normals = np.exp(1j * np.angle(far - near))
        return self.required.apply(scene, gaps_along(scene, normals, np.full(len(near), margin)))


def south(gap, east=0.0):
    """The centre of a post whose top is `gap` below the robot's lowest point."""
    return east - 1j * (RADIUS + 0.1 + gap)


def test_a_new_scan_gives_no_new_slack():
    posts = Posts()
    posts.gaps([south(0.03)])
    gaps = posts.gaps([south(0.026)], former=[SCANNED], first=SCANNED + 1)
    assert gaps.allowance == pytest.approx([0.001])


def test_a_piece_behind_the_line_of_a_nearer_one_takes_its_line_and_its_required_gap():
    same_wall = south(0.028, east=0.5)
    across_the_way = south(0.02, east=0.6)
    set_back = south(0.06, east=-0.5)
    of_the_other_robot = south(0.03, east=2.5)
    centres = [same_wall, south(0.03), across_the_way, set_back, of_the_other_robot]
    gaps = Posts().gaps(centres, robots=[0, 0, 0, 0, 1])
    assert gaps.toward[0, :2] == pytest.approx([-1j, -1j])
    assert gaps.allowance[:2] == pytest.approx([0.003, 0.005])
    distances = np.abs([across_the_way, set_back, of_the_other_robot - 3]) - RADIUS - 0.1
    assert gaps.allowance[2:] == pytest.approx(distances - MARGIN)


def test_the_mean_gap_starts_afresh_once_a_pair_is_out_though_another_is_not():
    posts = Posts()
    for gap, margin in ((0.01, MARGIN), (0.08, MARGIN), (0.08, 0.1)):
        gaps = posts.gaps([south(0.03), 3 + south(gap)], robots=[0, 1], margin=margin)
    assert gaps.allowance == pytest.approx([0.005, 0.005])


def test_a_robot_that_moves_keeps_only_its_own_pair_from_being_out():
    posts = Posts()
    for _ in range(2):
        posts.gaps([south(0.03), 3 + south(0.03)], robots=[0, 1])
    posts.stage.sent([0, -0.4, 0], [0, 0, 0])
    gaps = posts.gaps([south(0.06), 3 + south(0.06)], robots=[0, 1])
    assert gaps.allowance == pytest.approx([0.035, 0.01])


def test_the_nearest_piece_leads_and_a_wall_across_the_way_leads_its_own_pieces():
    beside = south(0.032, east=0.05)  # inside the margin too, but it follows the nearer one
    east = 1j * south(0.04)
    corner = east + south(0.03)  # behind both lines
    centres = [beside, south(0.03), east, east + 0.5j, corner]
    gaps = Posts().gaps(centres)
    assert gaps.toward[0] == pytest.approx([-1j, -1j, 1, 1, -1j])
    assert gaps.allowance == pytest.approx([0.007, 0.005, 0.005, 0.005, 0.005])


def test_a_piece_that_the_robot_touches_leads_no_other():
    gaps = Posts().gaps([south(-0.01), south(0.01, east=0.5)])
    assert gaps.h[1] > 0.2
    assert gaps.allowance[1] == pytest.approx(gaps.h[1] - MARGIN)


def test_the_first_piece_of_the_room_leads_like_any_other():
    gaps = Posts(obstacles=[{"center": [0, -0.38], "radius": 0.1}]).gaps([south(0.03, east=0.5)])
    assert gaps.allowance == pytest.approx([0.005, 0.005])


def test_a_piece_that_follows_leads_no_other():
    """Or a wall could bend round, piece by piece, until it stood across the way."""
    tilt = np.exp(0.1j)
    gaps = Posts().gaps([south(0.03), tilt * south(0.032), tilt * south(0.032, east=-0.5)])
    assert gaps.toward[0, :2] == pytest.approx([-1j, -1j])
    assert gaps.allowance[2] == pytest.approx(gaps.h[2] - MARGIN)


@pytest.mark.parametrize(("before", "allowance"), [(0.06, 0.002), (0.049, 0)])
def test_a_piece_that_has_come_nearer_follows_only_if_it_had_no_slack_yet(before, allowance):
    posts = Posts()
    other = np.exp(0.001j) * south(0.035)
    posts.gaps([1j * south(before), other])
    assert posts.gaps([south(0.032), other]).allowance[0] == pytest.approx(allowance, abs=1e-5)
