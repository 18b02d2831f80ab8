"""The examples of docs/guides/real-robots.md, as files and commands."""

import re
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import OccupancyGrid

from broadcaster import Broadcaster
from ellipse_cbf.cli.main import main
from harness import LATCHED, grid, twist

PAGE = (Path(__file__).parents[2] / "docs/guides/real-robots.md").read_text()
FLEETS = re.findall(r"```yaml\n(.*?)```", PAGE, re.S)


@pytest.mark.parametrize("text", FLEETS, ids=["nav2", "motion capture"])
def test_check_has_no_warning_for_an_example(text, tmp_path, capsys):
    (tmp_path / "fleet.yaml").write_text(text)
    assert main(["check", str(tmp_path / "fleet.yaml")]) == 0
    assert "warning: " not in capsys.readouterr().out


def test_the_nav2_example_drives_a_base_through_its_watchdog(lab):
    Broadcaster(lab, "tb1", command=TwistStamped)
    lab.path.write_text(FLEETS[0])
    lab.publisher("tb1/map", OccupancyGrid, LATCHED).publish(grid(np.zeros((120, 400))))
    lab.feed("tb1/cmd_vel_nominal", twist(0.2, kind=TwistStamped))
    lab.listen("tb1/cmd_vel", TwistStamped)
    words = re.search(r"ros2 run ellipse_cbf watchdog (.*)", PAGE)[1]
    words = shlex.split(words.replace("__ns:=", f"__ns:={lab.namespace}"))
    lab.fork("ellipse_cbf.ros.nodes.watchdog", *words)
    lab.clock.real_time = True
    node = lab.start("safety_filter")
    lab.sends("tb1/cmd_vel", 0.2, 0, 0)
    assert lab.says("tb2", "standing at its home")["state"] == "absent"
    node.signal(signal.SIGKILL)
    lab.sends("tb1/cmd_vel", 0, 0, 0)
