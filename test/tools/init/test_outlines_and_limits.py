"""The outlines, drives and limits that `init` finds, and the slips that it names."""

import math
import re

import pytest
import yaml

from nav2_files import BOX, DWB, MPPI, PURSUIT, SMOOTHER, STAMPED, dump, nav2

SIX_AXES = {key: [x, y, 0.1 * x, 0.0, 0.0, yaw] for key, (x, y, yaw) in SMOOTHER.items()}
DYNAMIC_WINDOW = {
    "use_dynamic_window": True,
    "min_linear_vel": -0.2,
    "max_angular_vel": 1.0,
    "max_linear_decel": -0.9,
    "max_angular_decel": -1.5,
}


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
        (nav2(PURSUIT | {"max_linear_vel": 0.3}), ("diff", 0.3, math.inf, 1.8, 0.5, 3.2)),
        (
            nav2(PURSUIT | {"max_linear_vel": 0.3, "desired_linear_vel": 0.4}),
            ("diff", 0.4, math.inf, 1.8, 0.5, 3.2),
        ),
        (nav2(PURSUIT | DYNAMIC_WINDOW), ("diff", 0.5, 0.2, 1.0, 0.9, 1.5)),
        (
            nav2({"plugin": "x::RotationShimController", "primary_controller": DWB}),
            ("diff", 0.4, math.inf, 1.1, 0.7, 1.2),
        ),
        (nav2(velocity_smoother=SIX_AXES), ("diff", 0.8, 0.2, 1.5, 1.1, 2.0)),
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


@pytest.mark.parametrize(
    ("name", "plugin", "drive", "guessed"),
    [
        ("diff_drive", "mppi::DiffDriveMotionModel", "diff", False),
        ("diff_drive", None, "diff", False),
        ("wheels", "mppi::OmniMotionModel", "omni", False),
        ("Omni", "mppi::AckermannMotionModel", "ackermann", False),
        ("legs", "lab::WalkingModel", "diff", True),
    ],
)
def test_a_motion_model_may_be_a_plugin(init, name, plugin, drive, guessed):
    model = {"motion_model": name, name: {"plugin": plugin, "min_turning_r": 0.7}}
    result = init(nav2(MPPI | model), distro="lyrical")
    assert result.robot.drive == drive
    assert ("GUESS" in result.line("drive")) == guessed
    assert result.robot.min_turn_radius == (0.7 if drive == "ackermann" else 0)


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
