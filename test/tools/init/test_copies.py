"""`init --write-params`: the changed copies of Nav2's parameters, and the behaviour tree."""

import difflib
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from nav2_files import dump, nav2

FILE = """\
# The tug's parameters. Größe: 60 cm
bt_navigator:
  ros__parameters:
    global_frame: map  # as AMCL has it

# Driving
controller_server:
  ros__parameters:
    progress_checker:
      movement_time_allowance: 10.0  # seconds
    FollowPath: {plugin: "nav2_mppi_controller::MPPIController"}
local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: 0.3
      obstacle_layer:
        observation_sources: scan
        scan: {topic: <robot_namespace>/scan, data_type: LaserScan}
global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: 0.3
      obstacle_layer:
        observation_sources: scan
        scan: {topic: <robot_namespace>/scan, data_type: LaserScan}  # the same lidar
collision_monitor:
  ros__parameters:
    cmd_vel_out_topic: "cmd_vel"
"""
WRITE = ("tug=p.yaml", "--write-params", "out")
SOURCE = "{topic: <robot_namespace>/scan, data_type: LaserScan}"
SHARED = FILE.replace(SOURCE, f"&lidar {SOURCE}", 1).replace(f"scan: {SOURCE}", "scan: *lidar")
KEYED = "tug:\n" + "".join(f"  {line}\n" for line in FILE.splitlines())


def flat(tree, name=""):
    """Parameters by their dotted names, as ROS reads them."""
    if not isinstance(tree, dict):
        return {name[1:].replace("/", "."): tree}
    return {k: v for key, item in tree.items() for k, v in flat(item, f"{name}.{key}").items()}


def differences(before, after):
    old, new = (flat(yaml.safe_load(text)) for text in (before, after))
    assert old.keys() <= new.keys()
    changed = {name: value for name, value in new.items() if old.get(name) != value}
    return {name.replace(".ros__parameters", ""): value for name, value in changed.items()}


def expected(folder):
    return {
        "bt_navigator.default_nav_to_pose_bt_xml": str(folder / "out/navigate_and_wait.xml"),
        "controller_server.progress_checker.movement_time_allowance": 120.0,
        "global_costmap.global_costmap.obstacle_layer.scan.topic": "/tug/scan_without_fleet",
        "collision_monitor.cmd_vel_out_topic": "cmd_vel_nominal",
    }


def test_a_copy_differs_in_four_lines_and_keeps_every_comment(init, tmp_path):
    result = init(FILE, *WRITE)
    copy = Path("out/tug.yaml").read_text()
    assert differences(FILE, copy) == expected(tmp_path)
    lines = list(difflib.ndiff(FILE.splitlines(), copy.splitlines()))
    assert [sum(line[0] == sign for line in lines) for sign in "+-"] == [4, 3]
    assert [line.partition("#")[2] for line in copy.splitlines() if "#" in line] == [
        line.partition("#")[2] for line in FILE.splitlines() if "#" in line
    ]
    assert Path("p.yaml").read_text() == FILE
    assert result.robot.clean_scan_topic == ("tug/scan_without_fleet",)
    left = result.warnings.partition("No copy can hold these changes:")[2]
    assert "remap docking_server's cmd_vel" in left
    assert "cmd_vel_out_topic" not in left


@pytest.mark.parametrize(
    "text",
    [
        FILE.replace("\n", "\r\n"),
        FILE.rstrip(),
        SHARED,
        FILE.replace("      movement_time_allowance: 10.0  # seconds\n", "      plugin: a\n"),
        FILE.replace("progress_checker:\n      ", "progress_checker."),
        FILE.replace("bt_navigator:", "amcl:"),
        FILE.replace("global_frame: map  #", "note: |\n      two\n      lines\n    #"),
        yaml.dump(yaml.safe_load(FILE), default_flow_style=True),
        KEYED,
        KEYED.replace("bt_navigator:", "amcl:"),
    ],
    ids=[
        "crlf",
        "unended",
        "alias",
        "absent",
        "dotted",
        "section",
        "block",
        "flow",
        "keyed",
        "keyed_section",
    ],
)
def test_any_layout_of_the_file_gets_the_same_changes(init, tmp_path, text):
    init(text, *WRITE)
    copy = Path("out/tug.yaml").read_bytes().decode()
    found = {name.removeprefix("tug."): value for name, value in differences(text, copy).items()}
    assert found == expected(tmp_path)
    assert copy.count("\r\n") == (copy.count("\n") if "\r" in text else 0)


def test_a_change_that_a_later_section_would_undo_is_left_to_the_user(init):
    text = KEYED + "/**:\n  ros__parameters:\n    cmd_vel_out_topic: cmd_vel\n"
    result = init(text, *WRITE)
    assert "- Set collision_monitor.cmd_vel_out_topic" in result.warnings
    assert "cmd_vel_nominal" not in Path("out/tug.yaml").read_text()


def test_nothing_is_overwritten(init, refusal):
    init(FILE, *WRITE)
    init(FILE, *WRITE)  # the same again is no change
    Path("out/tug.yaml").write_text("mine")
    assert "tug.yaml exists and would change" in refusal(FILE, "cart=p.yaml", *WRITE)
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "navigate_and_wait.xml",
        "tug.yaml",
    ]
    assert Path("out/tug.yaml").read_text() == "mine"
    assert "p.yaml exists" in refusal(FILE, "p=p.yaml", "--write-params", ".")
    assert Path("p.yaml").read_text() == FILE


def test_a_copy_gives_the_same_robot_and_needs_no_more_changes(init):
    first = init(FILE, *WRITE)
    copy = Path("out/tug.yaml").read_text()
    again = init(copy, *WRITE)
    assert again.robot == first.robot
    assert Path("out/tug.yaml").read_text() == copy


@pytest.mark.parametrize(
    "node",
    [
        {"bt_navigator": {"default_nav_to_pose_bt_xml": "$(find-pkg-share lab)/on_route.xml"}},
        {"controller_server": {"goal_checker_plugins": ["rough", "fine"]}},
    ],
)
def test_a_tree_that_the_user_needs_stays(init, node):
    result = init(nav2(**node), *WRITE)
    assert "navigate_and_wait" not in Path("out/tug.yaml").read_text()
    assert "Make its behaviour tree try again" in result.warnings


def test_a_robot_without_a_lidar_gets_no_clean_scan(init):
    text = dump(nav2())
    assert init(text, *WRITE).robot.clean_scan_topic == ()
    assert "_without_fleet" not in Path("out/tug.yaml").read_text()


@pytest.mark.parametrize(("distro", "version"), [("humble", None), ("lyrical", "4")])
def test_the_tree_suits_the_release_and_never_spins(init, distro, version):
    init(FILE, *WRITE, distro=distro)
    named = yaml.safe_load(Path("out/tug.yaml").read_text())["bt_navigator"]["ros__parameters"]
    root = ElementTree.parse(named["default_nav_to_pose_bt_xml"]).getroot()
    tags = {element.tag for element in root.iter()}
    assert root.get("BTCPP_format") == version
    assert {"ComputePathToPose", "FollowPath", "Delay"} <= tags
    assert "Spin" not in tags
    assert all(len(node) == 2 for node in root.iter("RecoveryNode"))


def test_a_file_for_one_robot_or_a_copy_for_another_gets_this_robots_scans(init):
    init(FILE.replace("<robot_namespace>", ""), *WRITE)
    copy = Path("out/tug.yaml").read_text()
    assert re.findall(r'{topic: "(.*?)"', copy) == ["/tug/scan", "/tug/scan_without_fleet"]
    init(FILE, "van=p.yaml", "--write-params", "out")
    cart = init(Path("out/van.yaml").read_text(), "cart=p.yaml", "--write-params", "out").robot
    assert cart.clean_scan_topic == ("cart/scan_without_fleet",)
    assert "/van/" not in Path("out/cart.yaml").read_text()


def test_a_cars_planner_keeps_the_raw_scan(init):
    car = FILE.replace('MPPIController"', 'MPPIController", motion_model: Ackermann')
    assert init(car, *WRITE).robot.clean_scan_topic == ()
    assert "_without_fleet" not in Path("out/tug.yaml").read_text()


PURSUIT = FILE.replace("nav2_mppi_controller::MPPIController", "x::RegulatedPurePursuitController")
DETECTS = "controller_server.FollowPath.use_collision_detection"


def test_pure_pursuit_leaves_it_to_the_filter_to_stop_for_what_the_lidar_sees(init, tmp_path):
    init(PURSUIT, *WRITE)
    copy = Path("out/tug.yaml").read_text()
    assert differences(PURSUIT, copy) == expected(tmp_path) | {DETECTS: False}


def test_pure_pursuit_keeps_stopping_for_what_only_its_costmap_sees(init, tmp_path):
    camera = "scan depth\n        depth: {topic: points, data_type: PointCloud2}\n"
    text = PURSUIT.replace("sources: scan\n", f"sources: {camera}", 1)
    result = init(text, *WRITE)
    assert differences(text, Path("out/tug.yaml").read_text()) == expected(tmp_path)
    assert "First give the collision monitor tug/points" in result.prose
