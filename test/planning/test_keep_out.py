"""Keep-out zones and masks, in closed loop. Shapely judges where bases and outlines have been."""

import numpy as np
import pytest
from shapely.geometry import LineString, MultiPoint, Point, Polygon

import oracle
from ellipse_cbf import InputError, SafetyFilter, State
from errands import Errands, trip
from fleets import BRICK, CAR, DIFF, GO, SLIM, STAND, Loop, box, fleet_of, write_map

STAIRS = box(-1, -2, 1, -0.5)
KEEP_OUT = [{"polygon": STAIRS, "keep_out": True}]
HALL = {"bounds": box(-5, -2, 5, 2), "zones": KEEP_OUT}


def entered(track, area=STAIRS):
    return Polygon(area).intersects(MultiPoint(np.array(track)[:, :2]))


def overhang(robot, track):
    """m by which the outline has reached into the stairs."""
    stairs = Polygon(STAIRS)
    parts = [oracle.shape(robot, pose).intersection(stairs) for pose in track]
    corners = [Point(p) for part in parts if part.area for p in part.exterior.coords]
    return max((stairs.exterior.distance(corner) for corner in corners), default=0.0)


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("base", [DIFF, CAR, SLIM, BRICK | {"evasion": "slow"}])
def test_a_joystick_stops_at_the_edge_says_why_and_can_back_away(base, method):
    base = base | {"start": [-3, -1.2, 0]} | ({"latency": 0} if method == "paper" else {})
    loop = Loop([base], zones=KEEP_OUT, method=method, rate=20).run(9, [GO])
    assert -1.03 < loop.plant.poses[0, 0] < -1
    assert loop.result.reasons == ["no headway: blocked by a keep-out area"]
    assert State.BRAKING not in loop.seen()
    assert loop.run(2, [[-0.5, 0, 0]]).plant.poses[0, 0] < -1.7


def test_an_omni_base_slides_along_the_edge():
    loop = Loop([SLIM | {"start": [-1.5, 0, 0]}], zones=KEEP_OUT, rate=20).run(5, [[0.6, -0.5, 0]])
    assert loop.plant.poses[0, 0] > 1.2
    assert not entered(np.array(loop.poses)[:, 0])


@pytest.mark.parametrize("start", [[0, -1.2, 0], [-0.7, -1.2, 0], [1, -1.2, 0], [0, -0.55, 0.1]])
def test_a_robot_that_is_inside_may_leave(start):
    loop = Loop([DIFF | {"start": start}], zones=KEEP_OUT, rate=20).run(3.5, [GO])
    assert loop.plant.poses[0, 0] > 2


@pytest.mark.parametrize("x", [-1, -0.95])
def test_a_robot_that_a_pose_error_has_put_over_the_edge_goes_no_deeper(x):
    zones = [*KEEP_OUT, {"polygon": box(-0.97, -2, 1, -0.5), "keep_out": True}]
    loop = Loop([DIFF | {"start": [x, -1.2, 0]}], zones=zones, rate=20).run(1, [GO])
    assert loop.plant.poses[0, 0] == pytest.approx(x, abs=1e-3)
    assert loop.run(1, [[-0.5, 0, 0]]).plant.poses[0, 0] < x - 0.3


@pytest.mark.parametrize(("noise", "step"), [(0.01, 0), (0, 0.04)])
def test_a_small_error_of_its_pose_does_not_let_a_robot_through_a_thin_line(noise, step):
    line = [{"polygon": box(0, -2, 0.05, 2), "keep_out": True}]
    loop = Loop([DIFF | {"start": [-1, 0, 0], "pose_tolerance": 0.2}], zones=line, rate=20)
    rng = np.random.default_rng(0)
    loop.tracker = lambda poses: (
        poses + rng.normal(0, noise, 3) + [step * (loop.plant.time > 4), 0, 0]
    )
    assert loop.run(15, [GO]).plant.poses[0, 0] < 0.03
    assert loop.run(1, [[-0.5, 0, 0]]).plant.poses[0, 0] < -0.3


def test_a_robot_that_leaves_one_area_stops_before_the_next():
    zones = [*KEEP_OUT, {"polygon": box(1.1, -2, 3, 0), "keep_out": True}]
    loop = Loop([DIFF | {"start": [-0.5, -1.2, 0]}], zones=zones, rate=20).run(5, [GO])
    assert 1 < loop.plant.poses[0, 0] < 1.1


@pytest.mark.parametrize("seed", range(4))
def test_no_commands_take_a_base_into_a_mask(seed, tmp_path):
    rng = np.random.default_rng(seed)
    cells = np.kron(rng.random((30, 30)) < 0.15, np.ones((4, 4), bool))
    cells[50:70, 30:90] = False
    bases = (SLIM, DIFF, CAR)
    robots = [base | {"start": [x, 0, 1.5]} for base, x in zip(bases, (-1, 0, 1), strict=True)]
    loop = Loop(robots, keep_out_map=write_map(tmp_path, cells), rate=20)
    for _ in range(12):
        loop.run(1, rng.uniform([-0.5, -1, -2], [1, 1, 2], (3, 3)))
    places = np.array(loop.poses)[..., :2].reshape(-1, 2)
    column, row = np.floor((places + 3) / 0.05).astype(int).T
    on_mask = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < 120)
    assert not cells[row[on_mask], column[on_mask]].any()
    assert np.ptp(places, axis=0).min() > 1


@pytest.mark.parametrize("base", [BRICK, SLIM])
def test_a_detour_without_a_plan_goes_round_the_other_side(base):
    robots = [base | {"start": [-3, -0.1, 0], "goal": [3, -0.1]}, BRICK | {"start": [0, 0, 0]}]
    loop = Loop(robots, rate=20, **HALL).run(15)
    assert loop.plant.poses[0, 0] > 2.5
    assert overhang(base, np.array(loop.poses)[:, 0]) < 0.02


def test_two_with_plans_take_turns_between_a_wall_and_the_stairs():
    robots = [trip([-3.5, 0, 0], [4, 1.2]), trip([3.5, 0, np.pi], [-4, 1.2])]
    loop = Errands(robots, rate=20, obstacles=[{"polygon": box(-1, 0.6, 1, 2)}], **HALL).run(30)
    assert loop.arrived
    assert max(overhang(BRICK, loop.track(row)) for row in (0, 1)) < 0.02


class Unaware(Errands):
    """The planners do not know of the stairs."""

    def __init__(self, robots, **settings):
        super().__init__(robots, rate=20, **settings)
        self.planners = Errands(robots, **settings | {"zones": []}).planners


@pytest.mark.parametrize("evasion", ["steer", "slow"])
def test_a_plan_along_the_edge_is_driven_unchanged(evasion):
    loop = Unaware([trip([-3, -0.42, 0], [3, -0.42], evasion=evasion)], zones=KEEP_OUT).run(11)
    assert loop.arrived
    assert not loop.said(0, "keep-out")


def test_a_robot_leaves_a_plan_along_the_edge_to_pass_and_goes_no_further_in():
    robots = [trip([-3, -0.42, 0], [3, -0.42]), BRICK | {"start": [0.8, -0.3, 0]}]
    loop = Unaware(robots, zones=KEEP_OUT).run(20)
    assert loop.arrived
    assert overhang(BRICK, loop.track(0)) < 0.3 - 0.08 + 0.1  # as planned, and its tail's swing


@pytest.mark.parametrize("base", [BRICK, SLIM])
def test_a_plan_through_a_zone_is_left_for_a_way_round(base):
    loop = Unaware([trip([-3, -0.9, 0], [3, -0.9], base=base)], zones=KEEP_OUT).run(20)
    assert loop.arrived
    assert loop.said(0, "pulling aside for a keep-out area")
    assert overhang(base, loop.track(0)) < 0.03


@pytest.mark.parametrize("x", [0, 0.07, 0.13])
def test_a_plan_across_a_thin_line_is_left_too(x):
    line = box(x, -2, x + 0.05, -0.5)
    loop = Unaware([trip([-3, -1, 0], [3, -1])], zones=[{"polygon": line, "keep_out": True}])
    assert loop.run(15).arrived
    assert not Polygon(line).intersects(LineString(loop.track(0)[:, :2]))


def test_a_slow_robot_whose_plan_leads_through_a_zone_is_blocked():
    loop = Unaware([trip([-3, -1.2, 0], [3, -1.2], evasion="slow")], zones=KEEP_OUT).run(12)
    assert not entered(loop.track(0))
    assert "blocked by a keep-out area" in loop.result.reasons[0]


def test_a_mask_from_a_topic_is_waited_for_and_outlasts_a_new_map():
    loop = Loop([DIFF | {"start": [-2, 0, 0]}], rate=20)
    topics = {"keep_out_topic": "mask", "map_topic": "map"}
    safety = loop.filter = SafetyFilter(fleet_of(loop.robots, rate=20, **topics))
    free = np.zeros((120, 120), int)
    safety.set_map(free, 0.05, (-3, -3, 0))
    assert loop.run(0.2, [GO]).result.reasons == ["waiting for a first keep-out mask on mask"]
    mask = free.copy()
    mask[:, 40:45] = 99  # only a cost
    mask[:, 45:50] = -1
    mask[:, 60:] = 100
    safety.set_keep_out(mask, 0.05, (-3, -3, 0))
    safety.set_map(free[1:], 0.05, (-3, -3, 0))
    assert -0.03 < loop.run(5, [GO]).plant.poses[0, 0] < 0
    safety.set_keep_out(free, 0.05, (-3, -3, 0))
    assert loop.run(1, [GO]).run(1, [STAND]).plant.poses[0, 0] > 0.5
    with pytest.raises(InputError, match="whole numbers"):
        safety.set_keep_out(mask / 2, 0.05)
    with pytest.raises(InputError, match="only a fleet with a `keep_out_topic`"):
        SafetyFilter(loop.fleet).set_keep_out(mask, 0.05)
