"""The search for the smallest gaps, against the referee and the oracle."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

import oracle
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.sim.plots.gaps import Gaps as DrawnGaps
from ellipse_cbf.sim.referee import Referee
from ellipse_cbf.tools.bags.run import Commands, People, Run, Track
from ellipse_cbf.tools.report import gaps
from ellipse_cbf.tools.report.report import Report
from fleets import BRICK, SLIM, box, fleet_of, write_map

TIMES = np.arange(60) / 20
ROBOTS = [SLIM, BRICK, SLIM | {"offset": [0.2, 0.1]}, SLIM | {"controlled": False}]


def run_of(poses, people=None):
    """From (times, robots, 3) poses and (times, people, 2) positions."""
    tracks = [Track(TIMES, each, each) for each in poses.transpose(1, 0, 2)]
    none, seen = [Commands(np.zeros(0), np.zeros((0, 3)))] * len(tracks), People()
    if people is not None:
        seen = People(TIMES, people.shape[1] * np.arange(len(TIMES) + 1), people.reshape(-1, 2))
    return Run(0, tracks, none, none, [[]] * len(tracks), seen)


def wander(seed, spacing):
    """Robots sway about the corners of a square, and each stands for a while."""
    random = np.random.default_rng(seed)
    homes = spacing / 2 * np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])
    own_times = np.minimum(TIMES[:, None, None], random.uniform(1, 3, (4, 1)))
    phases = random.uniform(0.5, 2, (4, 3)) * own_times + random.uniform(0, 6, (4, 3))
    return homes + np.sin(phases) * [0.3, 0.3, 2]


@pytest.mark.parametrize("seed", range(10))
def test_the_summary_is_the_referees(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(gaps, "_BLOCK", 25)
    blocked = np.random.default_rng(seed).random((120, 120)) < 0.3
    blocked[30:90, 30:90] = False
    room = [
        {"movers": {"radius": 0.2}},
        {"map": write_map(tmp_path, blocked)},
        {"obstacles": [{"center": [0, 0], "semi_axes": [0.3, 0.1]}], "bounds": box(-2, -2, 2, 2)},
        {"hidden_obstacles": [{"center": [0.9, 0], "radius": 0.3}]},
        {"obstacles": [{"polygon": box(0, 0, 3, 3)}]},
    ][seed % 5]
    fleet, poses = fleet_of(ROBOTS, **room), wander(seed, 1.7 if seed < 5 else 1.0)
    people = np.array([[[t - 2, 0.8], [-0.8, 2 - t]] for t in TIMES])[:, : 2 * bool(fleet.movers)]
    referee = Referee(fleet)
    for instant in zip(TIMES.tolist(), poses, people, strict=True):
        referee.watch(*instant)
    expected, found = referee.summary(), Report(fleet, run_of(poses, people)).summary
    assert found.smallest_gap == pytest.approx(expected.smallest_gap, abs=1e-8)
    assert (found.closest, found.contact) == (expected.closest, expected.contact)
    assert sorted(e.text() for e in found.walked_into) == sorted(
        e.text() for e in expected.walked_into
    )


def test_the_figure_agrees_that_a_robot_with_noisy_poses_stands():
    fleet = fleet_of([SLIM], movers={"radius": 0.2})
    poses = np.random.default_rng(0).normal(0, 0.003, (len(TIMES), 1, 3))
    report = Report(fleet, run_of(poses, np.array([[[2 * t - 3, 0.3]] for t in TIMES])))
    drawn = DrawnGaps(fleet, Room(fleet), report.frames())
    assert (report.gaps, drawn.closest()) == ([], None)
    (event,) = report.summary.walked_into
    assert [each.text() for each in drawn.walk_ins()] == [event.text()]


def test_each_pair_has_the_oracles_gap_and_its_instant_is_drawn():
    poses = wander(3, 1.5)[:, :3]
    report = Report(fleet_of(ROBOTS[:3]), run_of(poses))
    assert len(report.gaps) >= 2
    for gap in report.gaps:
        rows = ["abc".index(name) for name in (gap.robot, gap.other)]
        truth = [oracle.smallest_gap([ROBOTS[k] for k in rows], each[rows]) for each in poses]
        assert gap.gap == pytest.approx(min(truth), abs=1e-3)
        assert truth[round(gap.time * 20)] == pytest.approx(min(truth), abs=1e-3)
        assert gap.time in [frame.time for frame in report.frames()]
