"""`ellipse-cbf init`, from parameter files to the fleet that the reader makes of its output."""

import math
import re
import subprocess
import sys
from dataclasses import dataclass

import pytest
import yaml
from PIL import Image

from ellipse_cbf.cli.main import main
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.reader import load_fleet

BOX = "[[0.4, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.4, -0.2]]"
DWB = {
    "plugin": "dwb_core::DWBLocalPlanner",
    "max_vel_x": 0.4,
    "max_vel_theta": 1.1,
    "acc_lim_x": 0.9,
    "decel_lim_x": -0.7,
    "acc_lim_theta": 1.2,
    "decel_lim_theta": -1.6,
}
MPPI = {"plugin": "nav2_mppi_controller::MPPIController", "vx_max": 0.45, "wz_max": 1.3}
PURSUIT = {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"}
SMOOTHER = {
    "max_velocity": [0.8, 0.0, 1.5],
    "min_velocity": [-0.2, 0.0, -1.5],
    "max_accel": [1.4, 0.0, 2.0],
    "max_decel": [-1.1, 0.0, -2.6],
}
STAMPED = {"enable_stamped_cmd_vel": True}
MONITOR = {"cmd_vel_out_topic": "cmd_vel"}


def nav2(controller=DWB, costmaps=None, **nodes):
    """A file's tree. `costmaps` goes to both of them."""
    costmap = {"robot_radius": 0.3} if costmaps is None else costmaps
    nodes = {"local_costmap": costmap, "global_costmap": costmap} | nodes
    nodes["controller_server"] = {"FollowPath": controller} | nodes.get("controller_server", {})
    tree = {name: {"ros__parameters": values} for name, values in nodes.items()}
    return {name: {name: item} if "costmap" in name else item for name, item in tree.items()}


def dump(tree):
    return yaml.dump(tree, sort_keys=False, default_flow_style=False)


@dataclass
class Result:
    fleet: Fleet
    text: str
    warnings: str

    @property
    def robot(self):
        return self.fleet.robots[0]

    @property
    def prose(self):
        return self.text.replace("\n#   ", " ")

    def line(self, key):
        return re.search(rf"^ *(# )?{key}:.*", self.text, re.MULTILINE)[0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ROS_DISTRO", raising=False)


@pytest.fixture
def start(tmp_path, capsys):
    def run(tree, *arguments, distro="jazzy"):
        (tmp_path / "p.yaml").write_text(tree if isinstance(tree, str) else dump(tree))
        options = ["--distro", distro] if distro else []
        status = main(["init", *(arguments or ["tug=p.yaml"]), *options])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def init(start, tmp_path):
    def run(*arguments, **options):
        status, text, warnings = start(*arguments, **options)
        assert status == 0, warnings
        (tmp_path / "saved").mkdir(exist_ok=True)
        (tmp_path / "saved/fleet.yaml").write_text(text)
        return Result(load_fleet("saved/fleet.yaml"), text, warnings)

    return run


@pytest.fixture
def refusal(start):
    def run(*arguments, **options):
        status, text, error = start(*arguments, **options)
        assert (status, text, error.count("\n")) == (2, "", 1)
        return error

    return run


def test_check_accepts_a_fleet_whose_values_all_name_their_source(init, capsys):
    tree = nav2(velocity_smoother=SMOOTHER, collision_monitor=MONITOR)
    result = init(tree, "tug=p.yaml", "cart=p.yaml")
    assert (result.fleet.names, result.warnings) == (["tug", "cart"], "")
    assert (result.fleet.margin, result.fleet.wall_margin) == (0.2, 0.1)
    cart = result.fleet.robots[1]
    assert (cart.pose_type, cart.tf_topic, cart.plan_topic) == ("tf", "cart/tf", "cart/plan")
    assert (cart.nominal_topic, cart.cmd_topic) == ("cart/cmd_vel_nominal", "cart/cmd_vel")
    assert all("  # " in line for line in re.findall(r"^ *\w+: .*", result.text, re.MULTILINE))
    line = dump(tree).splitlines().index("    max_velocity:") + 1
    assert result.line("max_speed").endswith(f"# velocity_smoother.max_velocity, line {line}")
    for key in ("max_accel", "max_turn_accel", "shared_accel", "latency"):
        assert re.search("GUESS.*calibrate", result.line(key))
    assert main(["check", "saved/fleet.yaml"]) == 0
    assert "warning" not in capsys.readouterr().out


def test_it_needs_no_ros(tmp_path):
    (tmp_path / "p.yaml").write_text(dump(nav2()))
    code = (
        "import sys; sys.modules['rclpy'] = None; from ellipse_cbf.cli.main import main; "
        "sys.exit(main(['init', 'p.yaml', '--distro', 'humble']))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert list(yaml.safe_load(done.stdout)["robots"]) == ["robot"]


@pytest.mark.parametrize(
    ("costmap", "radius"),
    [
        ({}, 0.31),
        ({"footprint_padding": 0.05}, 0.35),
        ({"footprint_padding": -0.05}, 0.3),
        ({"footprint": "[]"}, 0.31),
        ({"footprint": ""}, 0.31),
    ],
)
def test_a_radius_is_padded(init, costmap, radius):
    assert init(nav2(costmaps={"robot_radius": 0.3} | costmap)).robot.radius == radius


def test_a_footprint_overrides_the_radius_and_is_padded_away_from_zero(init):
    footprint = "[[0.4, 0.0], [-0.3, 0.2], [-0.3, -0.2]]"
    costmap = {"robot_radius": 0.9, "footprint": footprint, "footprint_padding": 0.1}
    robot = init(nav2(costmaps=costmap)).robot
    assert (robot.radius, robot.footprint) == (None, ((0.5, 0), (-0.4, 0.3), (-0.4, -0.3)))


def test_padding_never_uncovers_a_robot_that_is_ahead_of_its_frame(init):
    footprint = "[[0.9, 0.2], [0.1, 0.2], [0.1, -0.2], [0.9, -0.2]]"
    points = init(nav2(costmaps={"footprint": footprint})).robot.footprint
    assert (min(points)[0], max(points)[0]) == (0.1, 0.91)


def test_the_local_outline_is_used_in_its_own_frame(init):
    local = {"footprint": BOX, "robot_base_frame": "/chassis", "global_frame": "wheels"}
    result = init(nav2(local_costmap=local))
    assert result.robot.footprint[0] == (0.41, 0.21)
    assert (result.robot.base_frame, result.robot.odom_frame) == ("chassis", "wheels")
    assert "global_costmap.robot_radius: reaches beyond" in result.warnings


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        (nav2(velocity_smoother=SMOOTHER), ("diff", 0.8, 0.2, 1.5, 1.1, 2.0)),
        (
            nav2(velocity_smoother={"max_velocity": [0.3, 0.0, 1.0]}),
            ("diff", 0.3, math.inf, 1.0, 2.5, 3.2),
        ),
        (nav2(), ("diff", 0.4, math.inf, 1.1, 0.7, 1.2)),
        (nav2(DWB | {"min_vel_x": -0.1, "max_speed_xy": 0.3}), ("diff", 0.3, 0.1, 1.1, 0.7, 1.2)),
        (nav2(DWB | {"max_vel_y": 0.3, "acc_lim_y": 0.6}), ("omni", 0.3, math.inf, 1.1, 0.6, 1.2)),
        (nav2(MPPI), ("diff", 0.45, 0.35, 1.3, 0.5, 1.0)),
        (
            nav2(MPPI | {"motion_model": "Omni", "ax_max": 2.0, "ay_min": -0.8, "az_max": 3.0}),
            ("omni", 0.45, 0.35, 1.3, 0.8, 3.0),
        ),
        (
            nav2(MPPI | {"motion_model": "Omni"}, velocity_smoother=SMOOTHER),
            ("diff", 0.8, 0.2, 1.5, 1.1, 2.0),
        ),
        (nav2(PURSUIT | {"desired_linear_vel": 0.35}), ("diff", 0.35, math.inf, 1.8, 0.5, 3.2)),
        (
            nav2(
                DWB | {"plugin": "x::RotationShimController", "primary_controller": DWB["plugin"]}
            ),
            ("diff", 0.4, math.inf, 1.1, 0.7, 1.2),
        ),
        (
            nav2(controller_server={"controller_plugins": ["Fast"], "Fast": MPPI}),
            ("diff", 0.45, 0.35, 1.3, 0.5, 1.0),
        ),
        (nav2({"plugin": "my::Own"}), ("diff", 0.5, math.inf, 2.5, 2.5, 3.2)),
        (
            nav2({"plugin": "my::Own"}, velocity_smoother={"max_velocity": [0.4, 0.4, 1.0]}),
            ("omni", 0.4, math.inf, 1.0, 2.5, 3.2),
        ),
    ],
)
def test_drive_and_limits(init, tree, expected):
    keys = "drive max_speed max_reverse_speed max_turn_rate max_accel max_turn_accel"
    robot = init(tree).robot
    assert tuple(getattr(robot, key) for key in keys.split()) == expected


def test_what_nav2_does_not_state_is_a_guess(init):
    result = init(nav2({"plugin": "my::Own"}))
    assert all("GUESS" in result.line(key) for key in ("drive", "max_speed", "max_turn_rate"))


def test_cars(init):
    constraints = {"AckermannConstraints": {"min_turning_r": 0.7}}
    assert init(nav2(MPPI | constraints)).robot.drive == "diff"
    car = init(nav2(MPPI | constraints | {"motion_model": "Ackermann"})).robot
    assert (car.drive, car.min_turn_radius, car.shared_accel) == ("ackermann", 0.7, False)

    planner = {"GridBased": {"plugin": "x::SmacPlannerHybrid", "minimum_turning_radius": 0.9}}
    assert init(nav2(PURSUIT, planner_server=planner)).robot.drive == "diff"
    result = init(nav2(PURSUIT | {"use_rotate_to_heading": False}, planner_server=planner))
    assert (result.robot.drive, result.robot.min_turn_radius) == ("ackermann", 0.9)
    assert "GUESS" in result.line("drive")


def test_a_positive_deceleration_is_named_and_its_size_used(init):
    result = init(nav2(velocity_smoother=SMOOTHER | {"max_decel": [0.6, 0.0, 2.6]}))
    assert result.robot.max_accel == 0.6
    slip = r"p\.yaml:\d+: velocity_smoother.max_decel: must be negative"
    assert re.match(f"warning: {slip}", result.warnings)
    assert re.search(f"# - {slip}", result.prose)


@pytest.mark.parametrize(
    ("tree", "slip"),
    [
        (nav2(DWB | {"decel_lim_x": 0.7}), "decel_lim_x: should be negative"),
        (nav2(DWB | {"acc_lim_x": 0.0}), "acc_lim_x: is 0 on an axis that moves"),
        (nav2(DWB | {"max_vel_x": 0.9}), "bringup keeps the robot to 0.5 m/s"),
        (nav2(DWB | {"max_vel_theta": 1}), "refuses an integer here; write 1.0"),
        (nav2(costmaps={"footprint": yaml.safe_load(BOX)}), "put it in quotes"),
        (nav2(local_costmap={}), "the other costmap has no outline"),
        (nav2(costmaps={"robot_radius": 0.3, "global_frame": "odom"}), "needs a shared frame"),
        (nav2(collision_monitor=STAMPED), "controller_server.enable_stamped_cmd_vel: differs"),
        (nav2(amcl={"scan_topic": "/scan"}), "/scan is outside the namespace"),
        (nav2(amcl={"scan_topic": "$(var lidar)"}), "only a launch file knows $(var lidar)"),
        (nav2(planner_server={"GridBased.plugin": "a/B"}), "humble, but --distro is jazzy"),
    ],
)
def test_slips(init, tree, slip):
    assert slip in init(tree).warnings


def test_the_last_of_a_repeated_key_counts(init):
    text = dump(nav2()).replace("max_vel_x: 0.4", "max_vel_x: 0.4\n      max_vel_x: 0.2")
    result = init(text)
    assert result.robot.max_speed == 0.2
    assert "max_vel_x: given twice" in result.warnings


@pytest.mark.parametrize(
    ("distro", "nodes", "kind"),
    [
        ("humble", {"controller_server": STAMPED}, "twist"),
        ("jazzy", {}, "twist"),
        ("jazzy", {"controller_server": STAMPED}, "twist_stamped"),
        ("jazzy", {"controller_server": STAMPED, "collision_monitor": MONITOR}, "twist"),
        ("jazzy", {"/**": STAMPED}, "twist_stamped"),
        ("kilted", {}, "twist_stamped"),
        ("kilted", {"velocity_smoother": {"enable_stamped_cmd_vel": False}}, "twist"),
    ],
)
def test_message_types(init, distro, nodes, kind):
    robot = init(nav2(**nodes), distro=distro).robot
    assert (robot.nominal_type, robot.cmd_type) == (kind, kind)


@pytest.mark.parametrize(
    ("distro", "nodes"),
    [
        ("humble", {"planner_server": {"GridBased": {"plugin": "a/B"}}}),
        ("jazzy", {"bt_navigator": {"error_code_names": ["a"]}}),
        ("kilted", {"bt_navigator": {"error_code_name_prefixes": ["a"]}}),
    ],
)
def test_the_distro_is_guessed_from_the_file(init, distro, nodes):
    result = init(nav2(**nodes), distro=None)
    assert f"for {distro} (GUESS" in result.text
    assert "GUESS" in result.line("nominal_type")


def test_the_distro_of_the_shell(init, refusal, monkeypatch):
    assert "give --distro" in refusal(nav2(), distro=None)
    monkeypatch.setenv("ROS_DISTRO", "kilted")
    assert init(nav2(), distro=None).robot.nominal_type == "twist_stamped"
    assert init(nav2(), distro="jazzy").robot.nominal_type == "twist"
    monkeypatch.setenv("ROS_DISTRO", "iron")
    assert "is iron" in init(nav2(controller_server=STAMPED), distro=None).warnings


def test_changes_on_humble(init):
    server = {"progress_checker_plugin": "watch", "watch.movement_time_allowance": 15.0}
    prose = init(nav2(controller_server=server), distro="humble").prose
    assert "remap velocity_smoother's cmd_vel_smoothed to cmd_vel_nominal" in prose
    assert "remap behavior_server's cmd_vel to cmd_vel_nominal" in prose
    assert re.search(r"server.watch.movement_time_allowance \(line \d+\) from 15.0", prose)
    assert not re.search("docking|monitor", prose)


def test_changes_from_jazzy_on(init):
    result = init(nav2(collision_monitor={"cmd_vel_out_topic": "wheels/cmd_vel"}))
    assert result.robot.cmd_topic == "tug/wheels/cmd_vel"
    assert re.search(r"cmd_vel_out_topic \(line \d+\) to cmd_vel_nominal", result.prose)
    assert "remap docking_server's cmd_vel" in result.prose
    assert "progress_checker.movement_time_allowance from 10.0" in result.prose
    assert "behavior_server" not in result.prose


def test_changes_that_are_made_are_not_asked_for_again(init):
    monitor = {"cmd_vel_out_topic": "cmd_vel_nominal"}
    server = {"progress_checker.movement_time_allowance": 3600.0}
    result = init(nav2(collision_monitor=monitor, controller_server=server))
    assert result.robot.cmd_topic == "tug/cmd_vel"
    assert not re.search("cmd_vel_out_topic|allowance", result.prose)


def test_one_robot_without_a_namespace(init):
    result = init(nav2(amcl={"scan_topic": "<robot_namespace>/scan"}), "p.yaml")
    robot = result.robot
    assert (robot.name, robot.tf_topic, robot.plan_topic) == ("robot", "/tf", "plan")
    assert robot.initialpose_topic == "initialpose"
    assert (robot.nominal_topic, robot.cmd_topic) == ("cmd_vel_nominal", "cmd_vel")
    assert (result.fleet.map_topic, result.warnings) == ("map", "")
    assert "# scan_topic: scan " in result.text


@pytest.mark.parametrize("key", ["site/tug", "/site/tug", "/**", "/*/tug", "<robot_namespace>"])
def test_a_file_under_a_namespace(init, key):
    robot = init({key: nav2()}, "/site/tug=p.yaml").robot
    assert (robot.name, robot.radius, robot.cmd_topic) == ("site_tug", 0.31, "site/tug/cmd_vel")


def test_one_file_for_several_robots(init, refusal):
    tree = {"tug": nav2(), "cart": nav2(costmaps={"robot_radius": 0.5})}
    fleet = init(tree, "tug=p.yaml", "cart=p.yaml").fleet
    assert [robot.radius for robot in fleet.robots] == [0.31, 0.51]
    assert "it is under tug, cart, not van" in refusal(tree, "van=p.yaml")


def test_a_wildcard_fills_in_what_a_node_leaves_out(init):
    assert (
        init(nav2(**{"/**": {"robot_radius": 0.9, "footprint_padding": 0.1}})).robot.radius == 0.4
    )


@pytest.mark.parametrize("name", ["null", "no", "NAME", "base"])
def test_names_that_mean_something_else(init, name):
    robot = init(nav2(), f"{name}=p.yaml").robot
    assert (robot.name, robot.tf_topic) == (name, f"{name}/tf")


@pytest.mark.parametrize("prefix", ["<robot_namespace>", "$(var namespace)"])
def test_prefixed_frames_share_one_tf_topic(init, prefix):
    costmap = {"robot_radius": 0.3, "robot_base_frame": f"{prefix}/base_link"}
    tree = nav2(costmaps=costmap, amcl={"odom_frame_id": f"{prefix}/odom"})
    cart = init(tree, "tug=p.yaml", "cart=p.yaml").fleet.robots[1]
    assert (cart.tf_topic, cart.base_frame) == ("/tf", "cart/base_link")
    assert cart.odom_frame == "cart/odom"


def test_scans_are_a_comment(init):
    layer = {
        "observation_sources": "front depth rear",
        "front.topic": "<robot_namespace>/lidar",
        "depth": {"topic": "points", "data_type": "PointCloud2"},
    }
    result = init(nav2(costmaps={"robot_radius": 0.3, "plugins": ["seen"], "seen": layer}))
    assert re.match(
        r" +# scan_topic: \[tug/lidar, tug/rear\] +# .*not read", result.line("scan_topic")
    )


@pytest.mark.parametrize(
    ("costmap", "topic"),
    [
        ({}, "tug/map"),
        ({"map_topic": "/map"}, "/map"),
        ({"map_topic": "/map", "static_layer.map_topic": "/floor"}, "/floor"),
        ({"plugins": ["obstacle_layer"]}, ""),
    ],
)
def test_the_map_topic(init, costmap, topic):
    assert init(nav2(costmaps={"robot_radius": 0.3} | costmap)).fleet.map_topic == topic


def test_a_map_file_is_found_from_another_folder(init, refusal, tmp_path):
    Image.new("L", (20, 20), 254).save(tmp_path / "lab.png")
    keys = {"image": "lab.png", "resolution": 0.1, "origin": [0, 0, 0], "negate": 0}
    name = "Büro #1: a.yaml"
    (tmp_path / name).write_text(dump(keys | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    fleet = init(nav2(), "tug=p.yaml", "--map", name).fleet
    assert fleet.grid is not None
    assert not fleet.map_topic
    (tmp_path / name).write_text(dump(keys))
    assert f"{name}:1: occupied_thresh: missing" in refusal(nav2(), "p.yaml", "--map", name)
    assert "there is no file" in refusal(nav2(), "p.yaml", "--map", "gone.yaml")


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (nav2(costmaps={}), "an outline is never guessed"),
        (nav2(costmaps={"robot_radius": 0.0}), "robot_radius: must be above 0"),
        (nav2(costmaps={"robot_radius": "0,3"}), "with a point"),
        (nav2(costmaps={"robot_radius": math.nan}), "must be a number"),
        (nav2(costmaps={"robot_radius": "$(var r)"}), "only a launch file knows $(var r)"),
        (nav2(costmaps={"robot_radius": 0.3, "footprint": "[[1, 1], [2, 2]]"}), "3 or more"),
        (nav2(costmaps={"robot_radius": 0.3, "footprint": "[[1, 1"}), "not valid YAML"),
        (nav2(costmaps={"footprint": "[[1, 1], [2, 2], [3, 3]]"}), "on one line"),
        (nav2(costmaps={"robot_radius": 0.3, "global_frame": "a b"}), "without spaces"),
        (nav2(costmaps={"robot_radius": 0.3, "plugins": [["a"]]}), "a list of names"),
        (nav2(costmaps={"robot_radius": 0.3, "plugins": ["a"] * 101}), "limit of 100"),
        (nav2(costmaps={"robot_radius": 0.3, "a" * 256: 1}), "limit of 255"),
        (nav2(velocity_smoother={"max_velocity": [0.5, 1.0]}), "a list of 3"),
        (nav2(DWB | {"max_vel_x": 0.0}), "max_vel_x: is 0"),
        (nav2(DWB | {"max_vel_x": 1e-5}), "max_speed: must be a number from 0.001"),
        (nav2(MPPI | {"motion_model": "Tank"}), "one of DiffDrive, Omni, Ackermann"),
        ({"robots": {"tug": {"radius": 0.3}}}, "not a ROS parameter file"),
        ("", "not a ROS parameter file"),
        ("a:\n\tb: 1", "not tabs"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(refusal, tree, cause):
    error = refusal(tree)
    assert re.match(r"error: p\.yaml:\d+: ", error)
    assert cause in error


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (nav2(collision_monitor={"cmd_vel_out_topic": "/cmd_vel"}), "already the cmd_topic of a"),
        (nav2(costmaps={"robot_radius": 0.3, "global_frame": "<robot_namespace>/m"}), "one frame"),
    ],
)
def test_robots_that_do_not_fit_together(refusal, tree, cause):
    assert re.match(rf"error: p\.yaml:\d+: .*{cause}", refusal(tree, "a=p.yaml", "b=p.yaml"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["tug=gone.yaml"], "gone.yaml: cannot read the file"),
        (["tug="], "the file is missing"),
        (["1st=p.yaml"], "starts with a digit"),
        (["a/b=p.yaml", "a_b=p.yaml"], "already a robot called a_b"),
        (["p.yaml", "p.yaml"], "give each its own namespace"),
        ([f"r{k}=p.yaml" for k in range(501)], "limit of 500 robots"),
    ],
)
def test_bad_arguments(refusal, arguments, cause):
    assert cause in refusal(nav2(), *arguments)
