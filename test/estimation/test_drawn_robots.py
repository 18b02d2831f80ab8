"""A parked robot that SLAM has drawn into the map."""

import numpy as np
import pytest
from scipy import ndimage
from shapely.geometry import MultiPoint
from shapely.geometry import box as rectangle

import oracle
from ellipse_cbf import SafetyFilter, State
from ellipse_cbf.sim.run import Simulation
from fleets import BRICK, DIFF, GO, STAND, Loop, fleet_of, write_map

START = [0.013, 0.021, 0.4]
DISC = {name: value for name, value in DIFF.items() if name != "semi_axes"} | {"radius": 0.2}
GOAL = [1.4, 0.6]
ORIGIN = -3, -3, 0
FORMS = "filled", "ring", "ring round free cells", "L"


def squares(shape, cell):
    """Which cells of a map of 6 m x 6 m a Shapely shape touches."""
    steps = np.arange(round(6 / cell)) * cell - 3
    x, y = np.meshgrid(steps, steps)
    left, bottom, right, top = shape.buffer(2 * cell).bounds
    near = (x > left) & (x < right) & (y > bottom) & (y < top)
    touched = np.zeros(x.shape, bool)
    corners = zip(x[near], y[near], strict=True)
    touched[near] = [shape.intersects(rectangle(a, b, a + cell, b + cell)) for a, b in corners]
    return touched


def drawing(robot, form, cell=0.05, grown=False):
    """The cells of an OccupancyGrid that shows a robot at START."""
    body = oracle.shape(robot, np.array(START))
    drawn = body if form == "filled" else body.exterior
    if form == "L":  # what a lidar at (3, 6) sees of it
        shadow = MultiPoint([(3, 6), *body.exterior.coords]).convex_hull
        drawn = drawn.difference(shadow.exterior.buffer(1e-4))
    occupied = squares(drawn, cell)
    if grown:
        occupied = ndimage.binary_dilation(occupied, np.ones((3, 3)))
    inside = squares(body, cell) & (form == "ring")
    return np.where(occupied, 100, np.where(inside, -1, 0))


def saved(folder, cells):
    return write_map(folder, np.where(cells < 0, 205, cells > 0), resolution=6 / len(cells))


def on_a_topic(robot, cells):
    robots = [robot | {"start": START}]
    loop = Loop(robots, rate=20)
    loop.filter = SafetyFilter(fleet_of(robots, rate=20, map_topic="map"))
    loop.filter.set_map(cells, 6 / len(cells), ORIGIN)
    return loop


@pytest.fixture(scope="module")
def on_a_clean_map():
    """The commands of a robot that stands for a tick, and then drives."""
    loop = on_a_topic(BRICK, np.zeros((60, 60), int))
    return np.array(loop.run(0.05, [STAND]).run(1.5, [GO]).commands)


@pytest.mark.parametrize("cell", [0.025, 0.05, 0.1])
@pytest.mark.parametrize("grown", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_it_drives_off_with_a_short_warning(tmp_path, on_a_clean_map, form, grown, cell):
    cells = drawing(BRICK, form, cell, grown)
    from_a_file = Loop([BRICK | {"start": START}], rate=20, map=saved(tmp_path, cells))
    for loop in (from_a_file, on_a_topic(BRICK, cells)):
        warning = loop.run(0.05, [STAND]).result.warnings[0]
        assert f"{np.count_nonzero(cells)} in all" in warning
        assert len(warning) < 100
        loop.run(1.5, [GO])
        assert np.array(loop.commands) == pytest.approx(on_a_clean_map, abs=1e-6)
        assert loop.run(0.5, [GO]).result.warnings == {}


@pytest.mark.parametrize("lidar", [{}, {"scan_topic": "NAME/scan"}])
@pytest.mark.parametrize("plan", [{}, {"via": [GOAL]}])
@pytest.mark.parametrize(
    ("steering", "evasion"), [(True, "steer"), (True, "slow"), (False, "steer")]
)
@pytest.mark.parametrize(("base", "form"), [(BRICK, "L"), (DISC, "ring")])
def test_it_arrives_as_soon_as_on_a_clean_map(tmp_path, base, form, steering, evasion, plan, lidar):
    robot = base | {"start": START, "goal": GOAL, "evasion": evasion} | plan | lidar
    cells = drawing(base, form, grown=True)
    times = []
    for each in (cells, 0 * cells):
        fleet = fleet_of([robot], map=saved(tmp_path, each), rate=10, steering=steering, duration=6)
        simulation = Simulation(fleet)
        times.append(list(simulation.ticks())[-1].time)
        assert simulation.referee.arrived.all()
        assert not simulation.referee.summary().contact
    assert times[0] <= times[1] + 0.3


@pytest.mark.parametrize("change", ["elsewhere", "eroded"])
def test_a_map_that_comes_while_it_is_half_way_off_does_not_hold_it(change):
    cells = drawing(BRICK, "filled")
    loop = on_a_topic(BRICK, cells).run(1.2, [[0.3, 0, 0]])
    if change == "eroded":
        cells[:, :55] = 0
    cells[5, 5] = 100
    loop.filter.set_map(cells, 0.05, ORIGIN)
    loop.run(3, [[0.3, 0, 0]])
    assert loop.seen() == {State.LIMITED, State.PASSED}


def test_a_robot_that_is_drawn_while_it_stands_drives_off():
    loop = on_a_topic(BRICK, 0 * drawing(BRICK, "L"))
    for form in ("L", "ring"):
        loop.run(0.2, [STAND]).filter.set_map(drawing(BRICK, form), 0.05, ORIGIN)
    assert loop.run(4, [[0.3, 0, 0]]).seen() == {State.IDLE, State.LIMITED, State.PASSED}


def test_for_another_robot_the_drawing_is_an_obstacle(tmp_path):
    robots = [BRICK | {"start": START}, DISC | {"start": [0, -2, np.pi / 2]}]
    loop = Loop(robots, rate=20, steering=False, map=saved(tmp_path, drawing(BRICK, "ring")))
    loop.run(2, [GO, STAND]).run(3, [STAND, GO])
    assert 0.05 <= loop.gaps_to(oracle.shape(BRICK, np.array(START)), 1).min() < 0.15


def test_a_post_just_beside_the_drawing_still_counts(tmp_path):
    robot = BRICK | {"start": [0, 0, 0]}
    cells = np.zeros((240, 240), int)
    cells[108:132, 104:140] = 100
    cells[120:122, 144:146] = 100  # from 0.1 m to 0.15 m ahead of it
    loop = Loop([robot], rate=20, steering=False, map=saved(tmp_path, cells)).run(2, [GO])
    assert loop.plant.poses[0, 0] == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("wall", [(slice(40, 80), 60), (slice(None), 70)])
def test_a_drawing_that_touches_a_wall_is_part_of_the_wall(wall):
    cells = drawing(BRICK, "filled")
    cells[wall] = 100
    loop = on_a_topic(BRICK, cells).run(0.5, [GO])
    assert loop.seen() == {State.OUTSIDE}
    assert not loop.result.warnings


def test_a_coarse_cell_is_never_stray():
    cells = np.zeros((30, 30), int)
    cells[15, 15] = 100
    assert on_a_topic(BRICK, cells).run(0.5, [GO]).result.warnings == {}


@pytest.mark.parametrize("no_return", ["inf", "nan"])
def test_a_lidar_that_does_not_see_the_drawing_is_not_taken_to_be_dead(tmp_path, no_return):
    faults = {"range_max": 2, "no_return": no_return}  # so that no wall is in range
    robot = BRICK | {"start": START, "goal": GOAL, "scan_topic": "NAME/scan", "scan_faults": faults}
    cells = drawing(BRICK, "ring", grown=True)
    simulation = Simulation(fleet_of([robot], map=saved(tmp_path, cells), rate=10, duration=6))
    states = {tick.result.states[0] for tick in simulation.ticks()}
    assert states == {State.LIMITED, State.PASSED}
    assert simulation.referee.arrived.all()
