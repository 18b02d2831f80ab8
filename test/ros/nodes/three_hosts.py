"""The body of the three-host test. It runs in a network namespace of its own, with no way out.

That namespace holds a bridge, the simulator and the robots' watchdogs. Each filter has a
further namespace on the bridge. Faults hit the packets between the filters. The filters and the
simulator are in lockstep, since the simulator's packets are never dropped.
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
ROBOTS = ring([SLIM | {"latency": 0.15, "max_turn_rate": 0}] * 3, 1.3)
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
    steps = ["link set lo up", "link add br0 type bridge mcast_snooping 0", "link set br0 up"]
    steps += ["address add 10.77.0.100/24 dev br0", "route add 224.0.0.0/4 dev br0"]
    for number, name in enumerate(NAMES, 1):
        steps += [f"netns add {name}", f"link add to_{name} type veth peer name eth0 netns {name}"]
        steps += [f"link set to_{name} master br0 up"]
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


class Site:
    """Three robots, each with a filter on a host of its own."""

    def __init__(self, lab):
        self.lab = lab
        self.radius = 0.0  # of the circle that the robots head for; at 0, that is into each other
        self.truth = lab.truth()
        lab.fleet(ROBOTS, rate=20)
        lab.start("simulator", fleet=lab.path.rename(lab.folder / "bases.yaml"), teleop="a,b,c")
        behind_watchdogs = [
            robot | {"latency": 0.37, "cmd_topic": f"{name}/safe"}
            for name, robot in zip(NAMES, ROBOTS, strict=True)
        ]
        lab.fleet(behind_watchdogs, rate=20, steering=False)
        for name in NAMES:
            topics = {"in_topic": f"{name}/safe", "out_topic": f"{name}/cmd_vel"}
            limits = {"timeout": 0.2, "max_accel": 2, "max_turn_accel": 4}
            lab.start("watchdog", f"dog_{name}", **limits, **topics)
            lab.listen(f"{name}/cmd_vel")
        self.filters = {name: self.start_filter(name) for name in NAMES}
        lab.until(lambda: self.truth and all(lab.heard[f"{name}/cmd_vel"] for name in NAMES))
        lab.each_tick.append(self._drive)

    def start_filter(self, name):
        move = partial(move_to_host, name)
        node = self.lab.start("safety_filter", f"filter_{name}", prepare=move, controls=name)
        self.lab.follow_watchdog(node, f"{name}/cmd_vel")
        return node

    def back_off_then_charge(self):
        """Returns with all three at speed. They set off when all are out and hear each other."""
        self.radius = 1.5
        self.lab.until(lambda: self._gap() > 1.6 and self._all_ready())
        self.radius = 0.0
        self.lab.until(lambda: self._gap() < 1.5 and min(self._speeds()) > 0.2)

    def settle(self):
        self.lab.spin(1)
        self.lab.until(lambda: max(self._speeds()) < 0.1)

    def _all_ready(self):
        out = all(abs(place) > 1.4 for place in self._places())
        return out and not any("silent" in status.message for status in self.lab.status.values())

    def _drive(self, _):
        for name, robot, place in zip(NAMES, ROBOTS, self._places(), strict=True):
            x, y, yaw = robot["start"]
            goal = self.radius * np.exp(1j * np.arctan2(y, x))
            way = 2 * (goal - place) * np.exp(-1j * yaw)
            self.lab.feed(f"{name}/cmd_vel_nominal", twist(way.real, way.imag))

    def _places(self):
        return [complex(pose.position.x, pose.position.y) for pose in self.truth[-1].poses]

    def _gap(self):
        return smallest_gap(ROBOTS, self.truth[-1:])

    def _speeds(self):
        return [np.hypot(*values(self.lab.heard[f"{name}/cmd_vel"][-1])[:2]) for name in NAMES]


def main(lab):
    site = Site(lab)

    site.back_off_then_charge()
    drop("numgen random mod 10 < 3")
    site.settle()
    lost = drop(None)

    site.back_off_then_charge()
    drop("")
    lab.says("a", "whose node is silent")
    site.settle()
    lost += drop(None)

    site.back_off_then_charge()
    site.filters["c"].signal(signal.SIGKILL)
    lab.says("a", "c, whose node is silent")
    site.settle()
    site.start_filter("c")
    site.back_off_then_charge()
    site.settle()
    outcome = {"gap": smallest_gap(ROBOTS, site.truth), "dropped": lost}
    (lab.folder / "outcome.json").write_text(json.dumps(outcome))


if __name__ == "__main__":
    build_network()
    with ros_context([]):
        lab = Lab(Path(sys.argv[1]))
        try:
            main(lab)
        finally:
            lab.close()
