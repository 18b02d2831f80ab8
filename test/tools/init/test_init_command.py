"""`ellipse-cbf init` as a whole, and what it refuses."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import ellipse_cbf
from ellipse_cbf.cli.main import main
from nav2_files import DWB, MONITOR, MPPI, SMOOTHER, dump, nav2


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
        "sys.exit(main(['init', sys.argv[1], '--distro', 'humble']))"
    )
    # Anywhere else, it would import the installed package, which may not be the one under test.
    folder = Path(ellipse_cbf.__file__).parents[1]
    command = [sys.executable, "-c", code, tmp_path / "p.yaml"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert list(yaml.safe_load(done.stdout)["robots"]) == ["robot"]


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
