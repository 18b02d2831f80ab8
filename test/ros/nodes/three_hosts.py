"""The body of the three-host test. It runs in a network namespace of its own, with no way out.

That namespace is the floor: a bridge, the simulator and the robots' watchdogs. Each filter has a
further namespace on the bridge. Faults hit the packets between the filters. The filters and the
simulator are in lockstep, since the floor's packets are never dropped.
"""

import ctypes
import json
import os
import re
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

import numpy as np

from ellipse_cbf.ros.middleware.runtime import ros_context
from fleets import SLIM, ring
from harness import Lab, smallest_gap, twist, values

NAMES = "abc"
CLONE_NEWNS = 0x20000


def shell(command, given=None):
    return subprocess.run(
        command.split(), input=given, text=True, capture_output=True, check=True
    ).stdout


def build_network():
    assert not shell("ip -oneline address").strip(), "this must run in a fresh network namespace"
    Path("/run/netns").mkdir(exist_ok=True)
    shell("mount -t tmpfs none /run/netns")
    shell("mount -t tmpfs none /dev/shm")
    steps = ["link set lo up", "link add floor type bridge mcast_snooping 0", "link set floor up"]
    steps += ["address add 10.77.0.100/24 dev floor", "route add 224.0.0.0/4 dev floor"]
    for number, name in enumerate(NAMES, 1):
        steps += [f"netns add {name}", f"link add to_{name} type veth peer name eth0 netns {name}"]
        steps += [f"link set to_{name} master floor up"]
        inside = ["link set lo up", "link set eth0 up", f"address add 10.77.0.{number}/24 dev eth0"]
        steps += [f"-n {name} {step}" for step in [*inside, "route add 224.0.0.0/4 dev eth0"]]
    for step in steps:
        shell(f"ip {step}")
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"


def move_to_host(name):
    """A /dev/shm of its own keeps Fast DDS from going round the network through shared memory."""
    libc = ctypes.CDLL(None)
    with Path("/run/netns", name).open() as network:
        assert libc.setns(network.fileno(), 0) == 0
    assert libc.unshare(CLONE_NEWNS) == 0
    shell("mount -t tmpfs none /dev/shm")


def drop(rule):
    """Drop the other filters' packets that match `rule`. Returns how many the last rule took."""
    counts = [shell(f"ip netns exec {name} nft list ruleset") for name in NAMES]
    rules = f"ip saddr 10.77.0.1-10.77.0.3 {rule} counter drop;" if rule is not None else ""
    for name in NAMES:
        chain = f"chain input {{ type filter hook input priority 0; {rules} }};"
        shell(f"ip netns exec {name} nft -f -", f"flush ruleset\ntable ip faults {{ {chain} }}\n")
    return sum(map(int, re.findall(r"packets (\d+)", "".join(counts))))


def main(lab):
    robots = ring([SLIM | {"latency": 0.15, "max_turn_rate": 0}] * 3, 1.3)
    lab.fleet(robots, rate=20)
    truth, base = lab.truth(), lab.folder / "bases.yaml"
    lab.start("simulator", fleet=lab.path.rename(base), teleop="a,b,c")
    behind = [
        robot | {"latency": 0.37, "cmd_topic": f"{n}/safe"}
        for n, robot in zip(NAMES, robots, strict=True)
    ]
    lab.fleet(behind, rate=20, steering=False)

    def start(name):
        node = lab.start(
            "safety_filter", f"filter_{name}", partial(move_to_host, name), controls=name
        )
        lab.follow_watchdog(node, f"{name}/cmd_vel")
        return node

    radius = [0.0]

    def drive(_):
        """Each robot heads for its place on a circle; of radius 0, that is into the others."""
        for name, robot, pose in zip(NAMES, robots, truth[-1].poses, strict=True):
            x, y, yaw = robot["start"]
            way = radius[0] * np.exp(1j * np.arctan2(y, x)) - complex(
                pose.position.x, pose.position.y
            )
            way *= 2 * np.exp(-1j * yaw)
            lab.feed(f"{name}/cmd_vel_nominal", twist(way.real, way.imag))

    def speeds():
        return np.array([np.hypot(*values(lab.heard[f"{n}/cmd_vel"][-1])[:2]) for n in NAMES])

    def back_off_then_charge():
        radius[0] = 1.5
        lab.until(lambda: smallest_gap(robots, truth[-1:]) > 1.6)
        radius[0] = 0
        lab.until(lambda: smallest_gap(robots, truth[-1:]) < 1.5 and (speeds() > 0.2).all())

    def settle():
        lab.spin(1)
        lab.until(lambda: (speeds() < 0.1).all())

    for name in NAMES:
        topics = {"in_topic": f"{name}/safe", "out_topic": f"{name}/cmd_vel"}
        lab.start("watchdog", f"dog_{name}", timeout=0.2, max_accel=2, max_turn_accel=4, **topics)
        lab.listen(f"{name}/cmd_vel")
    nodes = [start(name) for name in NAMES]
    lab.until(lambda: truth and all(lab.heard[f"{name}/cmd_vel"] for name in NAMES))
    lab.each_tick.append(drive)

    back_off_then_charge()
    drop("numgen random mod 10 < 3")
    settle()
    lost = drop(None)

    back_off_then_charge()
    drop("")
    lab.says("a", "whose node is silent")
    settle()
    lost += drop(None)

    back_off_then_charge()
    nodes[2].signal(signal.SIGKILL)
    lab.says("a", "c, whose node is silent")
    settle()
    start("c")
    back_off_then_charge()
    settle()
    (lab.folder / "outcome.json").write_text(
        json.dumps({"gap": smallest_gap(robots, truth), "dropped": lost})
    )


if __name__ == "__main__":
    build_network()
    with ros_context([]):
        lab = Lab(Path(sys.argv[1]))
        try:
            main(lab)
        finally:
            lab.close()
