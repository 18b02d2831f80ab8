"""People whom only lidars find: how they walk, and who knows of them."""

import numpy as np
import pytest
from shapely.geometry import Point

import oracle
from ellipse_cbf import SafetyFilter
from ellipse_cbf.errors import FleetError
from ellipse_cbf.sim.lidars import Lidars
from ellipse_cbf.sim.plant import Plant
from ellipse_cbf.sim.referee import Referee
from ellipse_cbf.sim.run import Simulation
from fleets import BRICK, box, door, fleet_of

ACROSS = {"path": [[-3, 0], [3, 0]]}
ASIDE = BRICK | {"start": [-3, 2.3, 0]}
TRACKED = {"radius": 0.2, "walkers": [{"path": [[0, -2], [1, -2]]}]}
STEP = 0.05


def walk(seconds, robot=ASIDE, walkers=(ACROSS,), speed=0.0, **settings):
    """The (t, m, 2) people, and the first one's least gap to a robot that drives at `speed`."""
    plant = Plant(fleet_of([robot], hidden_walkers=walkers, **settings))
    plant.command(np.array([[speed, 0, 0]]))
    track = []
    gaps = []
    for _ in range(round(seconds / STEP)):
        plant.advance(STEP)
        track.append(plant.people())
        gaps.append(oracle.shape(robot, plant.poses[0]).distance(Point(track[-1][0])) - 0.3)
    return np.array(track), min(gaps)


def test_a_person_walks_there_rests_and_walks_back():
    track, _ = walk(6, walkers=[{"path": [[0, 0], [3, 0]], "speed": 1.5, "rest": 2}])
    seconds = np.array([1, 2, 3, 4, 5, 6])
    places = track[(seconds / STEP).round().astype(int) - 1, 0]
    assert places[:, 0] == pytest.approx([1.5, 3, 3, 3, 1.5, 0], abs=0.16)
    assert places[:, 1] == pytest.approx(0)


@pytest.mark.parametrize("path", [ACROSS["path"], [[-3, 0], [0, 0], [3, 0]]])
@pytest.mark.parametrize("yaw", [0, 0.7, np.pi / 2])
def test_a_person_steps_round_a_standing_robot(path, yaw):
    track, gap = walk(8, BRICK | {"start": [0, 0, yaw]}, [{"path": path}])
    assert track[:, 0, 0].max() == pytest.approx(3, abs=0.02)
    assert gap > 0.29
    assert np.linalg.norm(np.diff(track, axis=0), axis=2).max() <= STEP + 1e-9


def test_a_person_gets_out_of_the_way_of_a_robot_that_comes_head_on():
    track, gap = walk(8, BRICK | {"start": [3, 0, np.pi]}, speed=0.8)
    assert track[:, 0, 0].max() == pytest.approx(3, abs=0.02)
    assert gap > 0.2


def test_a_person_is_not_driven_along_by_a_robot_that_crosses():
    track, gap = walk(9, BRICK | {"start": [0, -2.8, np.pi / 2]}, speed=0.8)
    assert track[:, 0, 0].max() == pytest.approx(3, abs=0.02)
    assert track[:, 0, 1].max() < 0.5
    assert gap > 0.2


def test_a_person_turns_back_from_a_robot_in_a_door_after_two_seconds():
    track, gap = walk(8.5, BRICK | {"start": [0, 0, 0]}, **door(1.1))
    x = track[:, 0, 0]
    assert gap > 0.29
    assert x.max() < 0
    walking = 2 * (x.max() + 2)  # s from x = -2 to the door, and back
    assert (x > -2).sum() * STEP - walking == pytest.approx(2, abs=0.6)
    assert x[x.argmax() :].min() == pytest.approx(-3, abs=0.02)


@pytest.mark.parametrize("kind", ["obstacles", "hidden_obstacles"])
def test_not_even_a_small_and_fast_person_goes_through_a_thin_wall(kind):
    room = {"bounds": box(-4, -3, 4, 3), kind: [{"polygon": box(0, -3, 0.01, 3)}]}
    track, _ = walk(6, walkers=[ACROSS | {"speed": 3}], movers={"radius": 0.01}, **room)
    assert -1 < track[:, 0, 0].max() < -0.2


def test_two_people_pass_each_other():
    track, _ = walk(7, walkers=[ACROSS, {"path": ACROSS["path"][::-1]}])
    assert np.linalg.norm(track[:, 0] - track[:, 1], axis=1).min() > 0.6
    assert track[-1, :, 0] == pytest.approx([2.5, -2.5], abs=0.5)


def test_a_path_of_one_place_is_a_person_who_stands():
    track, _ = walk(3, walkers=[{"path": [[1, 0]] * 3}])
    assert (track == [1, 0]).all()


@pytest.mark.parametrize(
    ("start", "problem"), [([0, 2], "walls"), ([9, 0], "walls"), ([-3, 2], "the robots")]
)
def test_a_start_that_is_not_free_is_refused(start, problem):
    fleet = fleet_of([ASIDE], hidden_walkers=[{"path": [start, [3, 0]]}], **door(1.1))
    with pytest.raises(FleetError, match=rf"hidden_walkers\[0\].path: .* 0.3 m from {problem}"):
        Plant(fleet)


def test_a_lidar_sees_a_hidden_person():
    robot = BRICK | {"start": [0, 0, 0], "scan_topic": "scan"}
    fleet = fleet_of([robot], hidden_walkers=[ACROSS])
    plant = Plant(fleet)
    ((_, scan),) = Lidars(fleet).scans(0, plant.poses, plant.people())
    assert scan.ranges.min() == pytest.approx(2.7, abs=0.01)


@pytest.mark.parametrize(("x", "contact"), [(0.0, False), (0.05, True)])
def test_the_referee_counts_contact_only_with_a_robot_that_moves(x, contact):
    referee = Referee(fleet_of([BRICK], hidden_walkers=[ACROSS]))
    referee.watch(0, np.zeros((1, 3)), np.array([[2.0, 0]]))
    referee.watch(0.1, np.array([[x, 0, 0]]), np.array([[0.7, 0]]))
    assert referee.summary().contact == contact
    assert len(referee.summary().walked_into) == (not contact)


@pytest.mark.parametrize(("settings", "told"), [({}, []), ({"movers": TRACKED}, [[0, -2]])])
def test_the_filter_is_told_only_of_the_other_people(settings, told, monkeypatch):
    given = []
    step = SafetyFilter.step

    def spy(self, poses, nominal, movers, **more):
        given.append(movers.tolist())
        return step(self, poses, nominal, movers, **more)

    monkeypatch.setattr(SafetyFilter, "step", spy)
    tick = next(Simulation(fleet_of([ASIDE], hidden_walkers=[ACROSS], **settings)).ticks())
    assert given == [told]
    assert tick.people.tolist() == [*told, [-3, 0]]
