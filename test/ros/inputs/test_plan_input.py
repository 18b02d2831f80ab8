"""Plans over DDS."""

import math

import pytest
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker, MarkerArray

from errands import passage, trip
from fleets import BRICK
from harness import pose, smallest_gap, twist


def path(*points, frame="map"):
    message = Path(poses=[pose(*point, frame=frame) for point in points])
    message.header.frame_id = frame
    return message


def test_a_bad_plan_is_refused_by_name_and_the_robot_goes_on_without(lab):
    lab.fleet([BRICK | {"plan_topic": "NAME/plan"}])
    lab.base("a")
    lab.feed("a/cmd_vel_nominal", twist(0.1))
    lab.listen("a/cmd_vel")
    lab.start("safety_filter")
    for plan, reason in [
        (path((0, 0), (5, 0), frame="odom"), "a/plan is in frame 'odom', not the fleet's 'map'"),
        (path((0, 0), (math.nan, 0)), "a/plan is refused: point 1 of the plan of a is NaN"),
        (path((0, 0), (3000, 0)), "the plan of a is 3,000 m long; the limit is 2,000 m"),
    ]:
        lab.feed("a/plan", plan)
        lab.says("a", reason)
        lab.sends("a/cmd_vel", 0.1, 0, 0)
    lab.feed("a/plan", path((0, 0), (5, 0)))
    lab.until(lambda: "plan" not in lab.status["a"].message)


def test_simulated_robots_take_turns_at_a_door_and_the_markers_show_how(lab):
    ways = [([-2.5, 1.5, -0.5], [2.5, -1.5]), ([2.5, 1.5, math.pi + 0.5], [-2.5, -1.5])]
    robots = [trip(*way, evasion="slow", latency=0.2) for way in ways]
    lab.fleet(robots, rate=20, **passage())
    truth = lab.truth()
    arrays = lab.listen("safety_filter/markers", MarkerArray)
    lab.start("simulator")
    lab.start("safety_filter", marker_rate=5)
    lab.until(lambda: any("giving way: waiting for " in s.message for s in lab.status.values()))

    def shown(space):
        markers = [marker for array in arrays for marker in array.markers]
        return {m.id for m in markers if m.ns == space and m.action == Marker.ADD and m.points}

    def places():
        return [value for p in truth[-1].poses for value in (p.position.x, p.position.y)]

    lab.until(lambda: truth and shown("waiting_places"))
    lab.clock.hurried = True
    lab.until(lambda: places() == pytest.approx([*ways[0][1], *ways[1][1]], abs=0.15))
    assert smallest_gap(robots, truth[::3]) >= 0.05
    assert shown("routes") == {0, 1}


def test_the_smoothed_path_counts_after_the_parts_that_the_route_server_publishes(lab):
    lab.fleet([BRICK | {"plan_topic": "NAME/plan"}], rate=20)
    lab.base("a")
    parts = lab.publisher("a/plan", Path)
    whole = lab.publisher("a/plan_smoothed", Path)
    arrays = lab.listen("safety_filter/markers", MarkerArray)
    lab.start("safety_filter")
    lab.until(lambda: parts.get_subscription_count() and whole.get_subscription_count())
    lab.says("a", "is zero")
    for part in ([(1, 0), (8, 0)], [(0, 0), (1, 0)], [(8, 0), (8, 2)]):
        parts.publish(path(*part))
        lab.spin(0.1)
    whole.publish(path((0, 0), (8, 0), (8, 2)))
    lab.feed("a/cmd_vel_nominal", twist(0.1))

    def routes():
        return [m.points for a in arrays for m in a.markers if m.ns == "routes" and m.points]

    lab.until(lambda: routes() and routes()[-1][-1].y == pytest.approx(2))
    assert routes()[-1][0].x < 1
