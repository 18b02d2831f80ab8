"""Getting out of a margin."""

import numpy as np
import pytest
from shapely.geometry import LineString

import oracle
from fleets import BRICK, CAR, DIFF, LIMITS, STAND, Loop, box, write_map

ROOM = {"bounds": box(-6, 0, 6, 5), "rate": 20}
WALL = LineString([[-9, 0], [9, 0]])
TAILED = DIFF | {"offset": [-0.2, 0]}
DISC = LIMITS | {"radius": 0.18, "drive": "diff"}


def beside_wall(base, yaw=0.0, gap=0.03, **settings):
    y = oracle.support(base, np.array([0, 0, yaw]))[1080] + gap
    return Loop([base | {"start": [0, y, yaw]}], **ROOM | settings)


def moved(loop):
    return np.linalg.norm(loop.plant.poses[0, :2] - loop.poses[0][0, :2])


@pytest.mark.parametrize("evasion", ["steer", "slow"])
@pytest.mark.parametrize("base", [BRICK, TAILED, DISC, BRICK | {"drive": "omni"}])
@pytest.mark.parametrize(
    ("yaw", "speed"), [(-1.56, -0.15), (1.58, 0.15), (-0.02, 0.15), (0.02, -0.15)]
)
@pytest.mark.parametrize("turn", [-0.05, 0.05])
def test_it_reverses_or_slides_out_whichever_way_its_command_turns(base, evasion, yaw, speed, turn):
    loop = beside_wall(base | {"evasion": evasion}, yaw).run(4, [[speed, 0, turn]])
    assert moved(loop) > 0.3
    assert loop.gaps_to(WALL).min() >= 0.025


@pytest.mark.parametrize("evasion", ["steer", "slow"])
@pytest.mark.parametrize("gap", [0.008, 0.03, 0.052, 0.06])
def test_a_flat_side_turns_away_from_a_wall(evasion, gap):
    loop = beside_wall(BRICK | {"evasion": evasion}, gap=gap).run(10, [[0.3, 0, 0.2]])
    gaps = loop.gaps_to(WALL)
    assert gaps[-1] > 0.2
    assert gaps.min() >= (0.05 if gap > 0.05 else max(gap - 0.005, gap / 2))


def test_a_car_reverses_out():
    loop = beside_wall(CAR | {"evasion": "slow"}, -1.2).run(3, [[-0.2, 0, 0.05]])
    assert loop.gaps_to(WALL)[-1] > 0.3


def test_a_slow_robot_that_drives_at_the_wall_stays_on_its_path():
    loop = beside_wall(BRICK | {"evasion": "slow"}, -0.4).run(4, [[0.2, 0, 0]])
    assert moved(loop) < 0.005
    assert not np.array(loop.commands)[:, 0, 2].any()


@pytest.mark.parametrize("noise", [0, 0.003, 0.01])
@pytest.mark.parametrize("commands", [[[0, 0, 1]], [[0, 0, 1], [0, 0, -1]], [[0.02, 0, 1], STAND]])
def test_trying_again_and_again_gets_no_closer_even_with_noisy_poses(noise, commands):
    loop = beside_wall(BRICK | {"pose_noise": noise}, steering=False)
    for k in range(30):
        loop.run(1, [commands[k % len(commands)]])
    assert loop.gaps_to(WALL).min() >= 0.025 - 1.5 * noise  # a yaw's error counts at 0.5 m


def test_it_gets_no_deeper_into_contact_and_not_back_in():
    loop = beside_wall(BRICK | {"evasion": "slow"}, -np.pi / 2, gap=-0.02)
    loop.run(1, [[0.3, 0, 0.3]])
    assert moved(loop) < 1e-9
    out = loop.run(0.5, [[-0.1, 0, 0.01]]).run(0.5, [STAND]).gaps_to(WALL)[-1]
    assert 0 < out < 0.05
    assert loop.run(3, [[0.3, 0, 0.3]]).gaps_to(WALL)[-1] >= out / 2


@pytest.mark.parametrize("first_gap", [0.045, 0.07])
def test_it_still_gets_out_after_a_correction_has_put_it_deeper_inside(first_gap):
    loop = beside_wall(BRICK | {"evasion": "slow"}, -0.01, first_gap).run(1, [STAND])
    loop.plant.poses = loop.plant.poses + np.array([0, 0.02 - first_gap, 0])
    gaps = loop.run(12, [[0.3, 0, 0.1]]).gaps_to(WALL)
    assert gaps[-1] > 0.1
    assert gaps.min() >= 0.0145


def test_it_slides_along_a_wall_of_many_pieces_and_keeps_its_margin_from_the_next_wall(tmp_path):
    cells = np.zeros((60, 120), bool)
    cells[0], cells[1, ::7] = True, True
    robot = BRICK | {"start": [1.5, -2.9 + 0.33, 0], "evasion": "slow"}
    loop = Loop([robot], map=write_map(tmp_path, cells), rate=20).run(6, [[0.4, 0, -0.02]])
    beside = loop.gaps_to(LineString([[-3, -2.9], [3, -2.9]]))
    assert loop.gaps_to(LineString([[3, -3], [3, 0]]))[-1] == pytest.approx(0.06, abs=0.005)
    assert 0.025 <= beside.min() < beside.max() < 0.05


def test_two_robots_side_by_side_inside_the_margin_share_the_slack_and_part():
    loop = Loop([BRICK | {"start": [0, y, 0]} for y in (0, 0.63)], rate=20)
    loop.run(2, [[0, 0, 1], [0, 0, -1]]).run(8, [[0.3, 0, -0.05], [-0.3, 0, 0.05]])
    gaps = [oracle.signed_distance(loop.robots, poses) for poses in loop.poses]
    assert min(gaps) >= 0.025
    assert gaps[-1] > 1
