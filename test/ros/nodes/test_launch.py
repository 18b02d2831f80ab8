"""The launch files, run by the real launch system against the installed package."""

import signal
from pathlib import Path

import pytest

from fleets import SLIM
from harness import twist, values

pytest.importorskip("launch_ros", reason="launch_ros is not installed")
pytestmark = pytest.mark.wall_clock("the launch files' default")

RUNNER = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
source, service = PythonLaunchDescriptionSource(sys.argv[1]), LaunchService(noninteractive=True)
arguments = [tuple(word.split(":=")) for word in sys.argv[2:]]
include = IncludeLaunchDescription(source, launch_arguments=arguments)
service.include_launch_description(LaunchDescription([include]))
sys.exit(service.run())
"""


@pytest.fixture
def launch(lab):
    def start(name, *arguments):
        file = Path(__file__).parents[3] / "launch" / name
        lab.spawn("-c", RUNNER, file, f"namespace:={lab.namespace}", *arguments)

    yield start
    lab.processes[-1].signal(signal.SIGINT)
    assert lab.exit_status(lab.processes[-1]) == 0


def test_the_simulation_drives_all_but_the_teleoperated_robot(lab, launch):
    east = lab.listen("east/cmd_vel")
    west = lab.listen("west/cmd_vel")
    launch("simulation.launch.py", "scenario:=aisle", "teleop:=west")
    lab.until(lambda: west and east and values(east[-1])[0] > 0.5)
    assert {values(message) for message in west} == {(0, 0, 0)}


def test_the_filter_passes_commands_in_its_namespace(lab, launch):
    lab.fleet([SLIM])
    lab.base("a")
    lab.feed("a/cmd_vel_nominal", twist(0.5))
    lab.listen("a/cmd_vel")
    launch("filter.launch.py", f"fleet:={lab.path}", "controls:=a")
    lab.sends("a/cmd_vel", 0.5, 0, 0)
