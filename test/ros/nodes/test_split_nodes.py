"""Several filter nodes over DDS: on one host, and in network namespaces with faults between."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from fleets import SLIM
from harness import twist


@pytest.mark.parametrize("claim", ["a", "''"])
def test_nodes_share_a_fleet_and_hold_still_while_two_claim_one_robot(lab, claim):
    lab.fleet([SLIM, SLIM], rate=20)
    for name, y in (("a", 0), ("b", 3)):
        lab.base(name, (0, y, 0))
        lab.feed(f"{name}/cmd_vel_nominal", twist(0.3))
        lab.listen(f"{name}/cmd_vel")
    first = lab.start("safety_filter", "first", controls="a")
    lab.start("safety_filter", "second", controls="[b]", margin=0.1)
    for name in "ab":
        lab.sends(f"{name}/cmd_vel", 0.3, 0, 0)
    intruder = lab.start("safety_filter", "third", controls=claim)
    lab.until(lambda: all("also controls" in node.log for node in (first, intruder)))
    lab.spin(0.4)
    lab.heard["a/cmd_vel"].clear()
    lab.spin(0.3)
    assert {message.linear.x for message in lab.heard["a/cmd_vel"]} == {0}
    intruder.signal(signal.SIGTERM)
    lab.sends("a/cmd_vel", 0.3, 0, 0)


def test_three_hosts_keep_the_margin_through_loss_a_partition_and_a_killed_node(tmp_path):
    isolate = ["unshare", "--net", "--mount"]
    if not all(map(shutil.which, ("unshare", "ip", "nft"))):
        pytest.skip("needs unshare, ip (iproute2) and nft (nftables)")
    if subprocess.run([*isolate, "true"], capture_output=True, check=False).returncode:
        pytest.skip("may not create network namespaces")
    command = [
        *isolate,
        sys.executable,
        str(Path(__file__).with_name("three_hosts.py")),
        str(tmp_path),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    outcome = json.loads((tmp_path / "outcome.json").read_text())
    assert 0.05 <= outcome["gap"] < 1
    assert outcome["dropped"] > 100
