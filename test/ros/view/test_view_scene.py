"""What the view makes of markers and statuses, before anything is drawn."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ellipse_cbf.ros.view import scene as scene_module
from ellipse_cbf.ros.view.meshes import unit_mesh
from ellipse_cbf.ros.view.roster import Roster
from ellipse_cbf.ros.view.scene import Scene
from ellipse_cbf.ros.view.shapes import shape_of

CORNER = [(0, 0), (1, 0), (1, 2)]
PLACED = [(10, 20), (10, 21), (8, 21)]  # the same, turned left and moved


def marker(kind=Marker.CUBE, points=(), seconds=0, **fields):
    made = Marker(type=kind, points=[Point(x=float(x), y=float(y)) for x, y in points], **fields)
    made.pose.position.x = 10.0
    made.pose.position.y = 20.0
    made.lifetime.sec = seconds
    made.pose.orientation.z = made.pose.orientation.w = math.sqrt(0.5)
    made.scale.x, made.scale.y, made.scale.z = 3.0, 0.5, 0.0
    return made


@pytest.mark.parametrize(
    ("kind", "points", "style", "expected"),
    [
        (Marker.POINTS, CORNER, "points", PLACED),
        (Marker.LINE_LIST, CORNER, "lines", PLACED[:2]),
        (Marker.LINE_STRIP, CORNER, "lines", [PLACED[k] for k in (0, 1, 1, 2)]),
        (Marker.TRIANGLE_LIST, [*CORNER, (5, 5)], "triangles", [(10, 20), (10, 23), (9, 23)]),
        (Marker.CUBE_LIST, CORNER, "cube", PLACED),
        (Marker.SPHERE_LIST, CORNER, "sphere", PLACED),
        (Marker.CUBE, [], "cube", PLACED[:1]),
        (Marker.SPHERE, [], "sphere", PLACED[:1]),
        (Marker.CYLINDER, [], "cylinder", PLACED[:1]),
        (Marker.TEXT_VIEW_FACING, [], "text", PLACED[:1]),
    ],
)
def test_each_type_is_placed_by_its_pose(kind, points, style, expected):
    shape = shape_of(marker(kind, points, text="tug"))
    assert shape.style.kind == style
    assert shape.points[:, :2] == pytest.approx(np.array(expected))
    assert len(shape.colours) == len(expected)


@pytest.mark.parametrize(("points", "tip"), [(CORNER[:2], 21), ([], 23)])
def test_an_arrow_has_a_shaft_and_two_barbs_behind_its_tip(points, tip):
    shaft, *barbs = shape_of(marker(Marker.ARROW, points)).points.reshape(3, 2, 3)
    assert shaft[:, :2] == pytest.approx(np.array([(10, 20), (10, tip)]))
    (left, _), (right, _) = barbs
    assert left[0] < 10 < right[0]
    assert 20 < left[1] == pytest.approx(right[1])
    assert left[1] < tip


def test_points_may_have_colours_of_their_own():
    colours = [ColorRGBA(r=red, a=1.0) for red in (0.0, 0.5, 1.0)]
    shape = shape_of(marker(Marker.LINE_STRIP, CORNER, colors=colours))
    assert shape.colours[:, 0].tolist() == [0, 0.5, 0.5, 1]


def test_what_cannot_be_drawn_is_left_out():
    assert shape_of(marker(Marker.MESH_RESOURCE)) is None
    assert shape_of(marker(Marker.POINTS, [(0, math.nan)])) is None
    assert shape_of(marker(Marker.POINTS, [(0, 1e300)])) is None
    assert shape_of(marker(Marker.TEXT_VIEW_FACING)) is None
    for kind in (Marker.LINE_STRIP, Marker.LINE_LIST, Marker.TRIANGLE_LIST, Marker.ARROW):
        assert shape_of(marker(kind, CORNER[:1])) is None


@pytest.mark.parametrize(
    ("kind", "volume"), [("cube", 1), ("cylinder", math.pi / 4), ("sphere", math.pi / 6)]
)
def test_solids_are_closed_and_face_outwards(kind, volume):
    vertices, faces = unit_mesh(kind)
    assert np.linalg.det(vertices[faces]).sum() / 6 == pytest.approx(volume, rel=0.06)


def counts(scene):
    changes = scene.changes().items()
    return {space: sum(len(shape.points) for shape in layer.values()) for space, layer in changes}


def test_markers_are_replaced_deleted_and_outlived():
    scene = Scene()
    for space, number, seconds in (("a", 0, 2), ("a", 0, 2), ("a", 1, 0), ("b", 0, 0), ("c", 0, 0)):
        scene.take("north", marker(ns=space, id=number, seconds=seconds), 100)
    assert counts(scene) == {"a": 2, "b": 1, "c": 1}
    scene.expire(101.9)
    assert counts(scene) == {}
    scene.expire(102.1)
    scene.take("north", marker(ns="b", action=Marker.DELETE), 103)
    assert counts(scene) == {"a": 1, "b": 0}
    scene.take("north", marker(ns="c", action=Marker.DELETEALL), 103)
    assert counts(scene) == {"c": 0}
    scene.take("north", marker(action=Marker.DELETEALL), 103)
    assert (counts(scene), scene.count) == ({"a": 0}, 0)


def test_two_nodes_share_the_room_and_delete_only_their_own():
    scene = Scene()
    for node in ("north", "south"):
        scene.take(node, marker(ns="room"), 0)
    assert counts(scene) == {"room": 1}
    for action in (Marker.DELETE, Marker.DELETEALL):
        scene.take("north", marker(ns="room", action=action), 1)
    assert counts(scene) == {}
    scene.take("south", marker(ns="room", id=1), 2)
    scene.forget("south", until=1)
    assert counts(scene) == {"room": 1}


def test_markers_beyond_the_limit_are_left_out(monkeypatch):
    monkeypatch.setattr(scene_module, "MAX_MARKERS", 3)
    scene = Scene()
    for number in range(5):
        scene.take("north", marker(id=number), 0)
    assert counts(scene) == {"": 3}


def tell(roster, node, robots, now):
    roster.take(DiagnosticStatus(name=f"{node}: loop", message="running"), now)
    for name in robots:
        values = [KeyValue(key="state", value="idle")]
        roster.take(DiagnosticStatus(name=f"{node}: robot {name}", values=values), now)


def states(rows):
    return {row.name: row.state for row in rows}


def test_only_the_robots_of_a_silent_node_become_unknown():
    roster = Roster()
    for node, robots in (("/north", "af"), ("/south", "bf")):
        roster.start(node, 0)
        tell(roster, node, robots, 0)
    tell(roster, "/north", "af", 3)
    tell(roster, "/camera", "x", 3)
    assert states(roster.nodes(3)) == {"/north": "live", "/south": "silent"}
    assert states(roster.robots(3)) == {"a": "idle", "f": "idle", "b": "unknown"}
    tell(roster, "/north", "abf", 3)
    assert states(roster.nodes(3)) == {"/north": "live"}
    assert states(roster.nodes(6)) == {"/north": "silent"}


def test_a_robot_that_has_left_the_fleet_leaves_the_list():
    roster = Roster()
    roster.start("/north", 0)
    for robots in ("ab", "a", "a", "a"):
        tell(roster, "/north", robots, 0)
    assert states(roster.robots(0)) == {"a": "idle"}
