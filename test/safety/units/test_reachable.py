"""Reachable sets, and the ticks that need no pairs."""

import numpy as np
import pytest

import oracle
from ellipse_cbf.safety.bodies import MOVER, SCANNED
from ellipse_cbf.safety.near import Discs, NearPieces, find_near
from ellipse_cbf.safety.reachable import Lookahead, reachable_sets_clear, reachable_sweeps
from fleets import box
from stage import DISC, NO_HINT, OVAL, WEDGE, Stage, columns, other_disc, scanned_posts, sweeps_at

CLEARANCE = np.array([0.05, 0.1])
SPARE = 0.03


def reachable(stage, braking, lookahead=NO_HINT):
    return reachable_sweeps(stage.drives, braking, stage.drives.box(braking.previous), lookahead)


def clear(stage, poses, travel, *others, scanned=None):
    sweeps = sweeps_at(poses, travel)
    world = stage.world(poses, *others, scanned=scanned)
    near = find_near(world, Discs(sweeps.origin, np.full(2, 9.0)), NearPieces())
    return reachable_sets_clear(near, scanned, stage.drives.shapes, sweeps, CLEARANCE)


@pytest.mark.parametrize("shared", [False, True])
def test_a_reachable_set_holds_the_sweep_of_every_possible_command(shared):
    rng = np.random.default_rng(0)
    stage = Stage([DISC | {"latency": 0.03 * k, "shared_accel": shared} for k in range(10)])
    spare = []
    for _ in range(30):
        braking = stage.braking(unanswered=rng.uniform(0, 0.1, (6, 10)))
        possible = stage.drives.box(braking.previous)
        commands = np.where(rng.uniform(size=(3, 10)) < 0.4, possible.lower, possible.upper)
        spare.append(reachable(stage, braking).travel - braking.after(commands).travel)
        stage.history.commit(braking, commands)
    assert np.min(spare) > -1e-12


@pytest.mark.parametrize(
    ("lookahead", "seconds"),
    [
        (NO_HINT, 0.4),  # the window, a period, and half of the braking time
        (Lookahead(0.5, 0.0, False), 0.7),
        (Lookahead(0.5, 2.0, False), 2),
        (Lookahead(np.nan, -np.inf, False), 0.4),
        (Lookahead(-1.0, np.nan, False), 0.4),
        (Lookahead(np.inf, np.inf, False), 1000.2),
    ],
)
def test_a_hint_can_only_lengthen_it(lookahead, seconds):
    stage = Stage([DISC]).sent([0.6, 0, 0])
    sweeps = reachable(stage, stage.braking([[1, 2, 0.5]]), lookahead)
    assert sweeps.travel[:, 0] == pytest.approx(seconds * np.array([0.8, 0.2, 0.4, 0, 0.2, 0.4]))
    assert sweeps.origin.tolist() == [1 + 2j]
    assert np.angle(sweeps.heading) == pytest.approx([0.5])
    assert sweeps.glide.tolist() == [0]


def test_it_holds_the_sweep_of_a_stalled_robot_too():
    stage = Stage([DISC])
    braking = stage.braking(stall_travel=columns([3, 0, 0, 0, 0, 0]))
    assert reachable(stage, braking).travel[0, 0] == 3


@pytest.mark.parametrize("more", [-0.001, 0.001])
def test_two_robots_are_clear_when_their_sets_are_both_clearances_apart(more):
    apart = 0.5 + 0.3 + 0.2 + CLEARANCE.sum() + 2 * SPARE + more
    poses = [[1, 2, np.pi / 2], [1, 2 + apart, np.pi / 2]]
    travel = columns([0.3, 0, 0, 1, 0, 0], [1, 0, 0, 0.2, 0, 0])
    assert clear(Stage([DISC, DISC]), poses, travel) == (more > 0)


@pytest.mark.parametrize("more", [-0.001, 0.001])
@pytest.mark.parametrize("scanned", [False, True])
def test_a_robot_is_clear_of_a_wall_or_a_scanned_piece_by_its_own_clearance(scanned, more):
    face = 2 + 0.25 + 0.3 + CLEARANCE[1] + SPARE + more
    posts = scanned_posts([1], [face + 0.1 + 1j], [SCANNED]) if scanned else None
    stage = Stage([DISC, DISC], bounds=box(-5, -5, 5 if scanned else face, 5))
    travel = columns([0] * 6, [0.3, 0, 0, 1, 0, 0])
    assert clear(stage, [[-3, 0, 0], [2, 1, 0]], travel, scanned=posts) == (more > 0)


def test_nothing_is_clear_while_another_body_is_near():
    poses = [[-3, 0, 0], [3, 0, 0]]
    assert clear(Stage([DISC, DISC]), poses, np.zeros((6, 2)))
    assert not clear(Stage([DISC, DISC]), poses, np.zeros((6, 2)), other_disc(MOVER, 5j))


def test_robots_that_are_clear_keep_their_clearances_wherever_they_get():
    pillar = {"center": [0, 0], "semi_axes": [0.4, 0.1]}
    stage = Stage([OVAL, WEDGE], bounds=box(-2, -2, 2, 2), obstacles=[pillar])
    world = stage.world()
    rng = np.random.default_rng(0)
    track = []
    for _ in range(400):
        poses = rng.uniform([-1.4, -1.4, -3], [1.4, 1.4, 3], (2, 3))
        travel = rng.uniform(0, 0.3, (6, 2)) * (rng.uniform(size=(6, 2)) < 0.5)
        sweeps = sweeps_at(poses, travel)
        near = find_near(world, Discs.round(sweeps, stage.drives.reach + CLEARANCE), NearPieces())
        if reachable_sets_clear(near, None, stage.drives.shapes, sweeps, CLEARANCE):
            for _ in range(6):
                both = [somewhere_in(rng, poses[k], travel[:, k]) for k in (0, 1)]
                track.append([*both, [0, 0, 0]])
    gaps = oracle.gaps_over_time([OVAL, WEDGE, pillar], track, rough=True)
    walls = oracle.wall_gaps([OVAL, WEDGE], track, 2).min(axis=2)
    spare = [gaps[:, 0, 1] - CLEARANCE.sum(), gaps[:, :2, 2] - CLEARANCE, walls - CLEARANCE]
    assert len(track) > 300
    assert 0 < min(each.min() for each in spare) < 0.05


def somewhere_in(rng, pose, travel):
    """A pose at the edge of a sweep: each axis's travel is made at any of its headings."""
    ways = np.array([1, 1j, 0, -1, -1j, 0]) * (rng.uniform(size=6) < 0.5)
    turns = rng.choice([-travel[5], 0, travel[2]], 7)
    moved = (travel * ways * np.exp(1j * (pose[2] + turns[:6]))).sum()
    return pose + np.array([moved.real, moved.imag, turns[6]])
