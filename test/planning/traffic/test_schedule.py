"""The orders alone keep robots apart and let all finish, at any speeds."""

import numpy as np
import pytest
from test_search import finish

from ellipse_cbf.cadence import Cadence
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.progress import Progress
from ellipse_cbf.planning.traffic.agenda import Agenda
from ellipse_cbf.planning.traffic.body import Body
from ellipse_cbf.planning.traffic.driver import Driver, Mode
from ellipse_cbf.planning.traffic.floor import Floor
from ellipse_cbf.planning.traffic.plan import Plan
from ellipse_cbf.planning.traffic.requests import Requests
from ellipse_cbf.planning.traffic.route import Route
from ellipse_cbf.planning.traffic.scan_map import ScanMap
from ellipse_cbf.planning.traffic.schedule import NEVER, Schedule
from ellipse_cbf.planning.traffic.stances import Stances
from fleets import BRICK, fleet_of
from oracle import smallest_gap

COUNT, MARGIN = 6, 0.05


def step_some(schedule, rng, eagerness):
    """Move some of the robots that may move by a step. Says whether any could."""
    able = [row for row, route in schedule.routes.items() if route.at < schedule.permit(row)[0]]
    for row in able:
        schedule.routes[row].at += int(rng.uniform() < eagerness[row])
    poses = [(r.place(r.at), r.heading(r.at)) for r in schedule.routes.values()]
    assert smallest_gap([BRICK] * COUNT, [[p.real, p.imag, np.angle(h)] for p, h in poses]) > MARGIN
    return bool(able)


@pytest.mark.parametrize("seed", range(6))
def test_routes_that_are_granted_while_others_move_never_deadlock(seed):
    rng, fleet = np.random.default_rng(seed), fleet_of([BRICK] * COUNT)
    floor = Floor.of(Room(fleet), MARGIN, MARGIN, ScanMap.empty())
    body = Body.of(fleet.robots[0])
    starts, goals = 4 * np.exp(1j * np.pi * rng.permutation(2 * COUNT) / COUNT).reshape(2, -1)
    schedule, eagerness = Schedule(), rng.choice([0.15, 0.5, 1], COUNT)
    clock, drivers = Cadence(0.05), {}
    agenda = Agenda(schedule, drivers, clock)
    requests = Requests(schedule, drivers, Stances(COUNT, clock), agenda, floor, None)
    for row, start in enumerate(starts):
        schedule.impose(row, Route.standing(body, start, -start / 4), MARGIN)
    for row, robot in enumerate(fleet.robots):
        # Those that have set off may be expected to pause. That changes the orders, and no more.
        delays = {other: rng.choice([0, 0, 8]) for other in range(row)}
        table = schedule.timetable({}, delays)
        driver = Driver(row, row, robot, body, 0.05, Progress.fresh(COUNT))
        driver.place, driver.heading = starts[row], -starts[row] / 4
        driver.plan, driver.mode = Plan(np.array([starts[row], goals[row]])), Mode.DRIVING
        driver.plan.follow(starts[row])
        drivers[row] = driver
        offer = finish(requests.router(driver, table)).proposal
        assert offer.arrives
        assert schedule.grant({row: offer.fit}, table, {}, MARGIN)
        assert all(booking.enters[-1] < NEVER for booking in schedule.timetable({}, {}).values())
        for _ in range(rng.integers(8)):
            step_some(schedule, rng, eagerness)
    assert any(route.after for route in schedule.routes.values())
    while step_some(schedule, rng, eagerness):
        pass
    places = [schedule.routes[row].place(schedule.routes[row].at) for row in range(COUNT)]
    assert places == pytest.approx(goals)
