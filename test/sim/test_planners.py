"""The simulator's planners."""

import numpy as np
import pytest
from shapely.geometry import LineString, Polygon

from ellipse_cbf.sim.planners import Planners
from errands import Errands, passage, trip
from fleets import BRICK, CAR, SLIM, box, fleet_of, write_map

ACROSS = BRICK | {"start": [-2, 2, 0], "goal": [2, 2]}


def plan_of(robot, **room):
    planners = Planners(fleet_of([robot], **room))
    planners.twists(np.array([robot["start"]], float), 0)
    return planners.news.get(0)


def test_a_route_leads_from_start_to_goal_through_the_middle_of_a_door():
    plan = plan_of(ACROSS, **passage())
    assert plan[[0, -1]].tolist() == [[-2, 2], [2, 2]]
    for wall in passage()["obstacles"]:
        assert LineString(plan).distance(Polygon(wall["polygon"])) > 0.5


@pytest.mark.parametrize(("robot", "y"), [(BRICK, -2), (SLIM, 1)])
def test_a_route_on_a_map_takes_the_nearest_gap_that_the_robot_fits(robot, y, tmp_path):
    cells = np.zeros((120, 120), bool)
    cells[:, 60] = True
    cells[10:30, 60] = cells[74:86, 60] = False  # 1 m at y = -2, and 0.6 m at y = 1
    plan = plan_of(robot | {"start": [-2, 2, 0], "goal": [2, 2]}, map=write_map(tmp_path, cells))
    assert plan[np.abs(plan[:, 0]).argmin(), 1] == pytest.approx(y, abs=0.1)


@pytest.mark.parametrize(
    ("robot", "room", "topic"),
    [
        (ACROSS, passage(), "a/plan"),
        (ACROSS | {"via": [[0, 0]]}, passage(), ""),
        (ACROSS, {"bounds": box(-5, -5, 5, 5)}, ""),
        (ACROSS | {"plan_topic": "/fleet/NAME/path"}, {}, "/fleet/a/path"),
        (ACROSS, passage() | {"method": "paper"}, ""),
    ],
)
def test_a_robot_plans_where_it_cannot_just_drive_straight(robot, room, topic):
    assert fleet_of([robot], **room).robots[0].plan_topic == topic
    assert (plan_of(robot, **room) is not None) == bool(topic)


@pytest.mark.parametrize("base", [BRICK, SLIM, CAR])
def test_each_goal_of_a_list_is_visited_in_order(base):
    goals = [[2.5, 0], [2.5, 2], [-3, 0]]
    loop = Errands([trip([-3, 0, 0], *goals, base=base)], **passage(1.4)).run(50)
    away = np.linalg.norm(loop.track(0)[20:, None, :2] - goals, axis=2)
    assert loop.arrived
    assert away.min(axis=0).max() < 0.1
    assert (np.diff(away.argmin(axis=0)) > 0).all()
