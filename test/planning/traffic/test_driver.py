"""A robot gets to every step that it is permitted, or is found stuck. Others may wait for it."""

import numpy as np
import pytest

from ellipse_cbf.planning.traffic.body import Body
from ellipse_cbf.planning.traffic.driver import Driver
from ellipse_cbf.planning.traffic.plan import Plan
from ellipse_cbf.planning.traffic.route import Route
from fleets import BRICK, fleet_of

PERIOD, ARC = 0.05, (0.2, 0.0, 0.25)


def setting_off(evasion):
    """A driver whose route starts with a turn on the spot, and whose planner only drives arcs."""
    robot, way = fleet_of([BRICK | {"evasion": evasion}]).robots[0], np.exp(0.7j)
    driver, plan = Driver(0, robot, Body.of(robot), PERIOD), Plan(np.array([0, 3 * way]))
    driver.take_plan(plan, None)
    driver.observe(0j, 1 + 0j, ARC, (0, 0, 0), False, 0.02)
    places, headings = np.array([0, 0, 0.2, 0.4]) * way, np.array([1, way, way, way])
    route = Route(driver.body, places, headings, np.ones(4, bool))
    driver.start(route, plan)
    assert driver.engaged
    return driver, route


@pytest.mark.parametrize("evasion", ["steer", "slow"])
def test_a_robot_that_may_only_turn_does_so_though_its_planner_wants_an_arc(evasion):
    driver, route = setting_off(evasion)
    for _ in range(40):
        assert driver.keeps_up(route, 1)
        forward, _, turn = driver.order(route, 1, 1, ARC).twist
        assert forward == 0
        driver.heading *= np.exp(1j * turn * PERIOD)
    assert route.at == 1


def test_a_robot_that_never_takes_its_one_permitted_step_is_found_stuck():
    driver, route = setting_off("steer")
    assert not all(driver.keeps_up(route, 1) for _ in range(100))
