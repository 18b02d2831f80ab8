"""The filter, the simulator and the watchdog as separate processes."""

import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from PIL import Image

from fleets import DIFF, SLIM, ring
from harness import smallest_gap, twist, values

ROBOTS = ring([SLIM | {"latency": 0.2}, DIFF | {"latency": 0.2}], 1.8)
ECHO = """
import sys, rclpy
from geometry_msgs.msg import Twist
rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
node = rclpy.create_node("base")
node.create_subscription(Twist, sys.argv[1], lambda twist: print(round(twist.linear.x, 6)), 10)
rclpy.spin(node)
"""


def head_on(lab, robots=ROBOTS, **settings):
    """Two simulated robots that face each other, and wait for teleop."""
    lab.fleet(robots, steering=False, **settings)
    for name in "ab":
        lab.feed(f"{name}/cmd_vel_nominal", twist())
        lab.listen(f"{name}/cmd_vel")
    lab.start("simulator", teleop="a,b")
    return lab.truth()


def set_off(lab, truth):
    """At full speed, once all are heard: discovery can take as long as the whole drive."""
    lab.until(lambda: truth and lab.heard["a/cmd_vel"] and lab.heard["b/cmd_vel"])
    for name in "ab":
        lab.says(name, "the nominal command is zero")
    for name in "ab":
        lab.feed(f"{name}/cmd_vel_nominal", twist(1))


def assert_at_rest_and_apart(lab, truth):
    for name in "ab":
        lab.sends(f"{name}/cmd_vel", 0, 0, 0)
    lab.until(lambda: len(truth) > 20 and truth[-1].poses == truth[-20].poses)
    assert smallest_gap(ROBOTS, truth) >= 0.05


def test_a_head_on_run_ends_at_the_margin(lab):
    truth = head_on(lab)
    lab.start("safety_filter")
    set_off(lab, truth)
    lab.says("a", "blocked by b")
    lab.feeds.clear()
    assert_at_rest_and_apart(lab, truth)
    assert smallest_gap(ROBOTS, truth) < 0.1


def test_a_robot_whose_pose_is_cut_stops_and_is_not_run_into(lab):
    truth = head_on(lab)
    cut = lab.folder / "cut.yaml"
    cut.write_text(lab.path.read_text().replace("  b:\n", "  b:\n    pose_topic: b/relayed\n"))

    poses = lab.listen("b/pose", PoseStamped)
    relayed = lab.publisher("b/relayed", PoseStamped)

    def relay(_):
        while poses:
            relayed.publish(poses.pop(0))

    lab.each_tick.append(relay)
    lab.start("safety_filter", fleet=cut)
    set_off(lab, truth)
    lab.until(lambda: lab.heard["b/cmd_vel"] and values(lab.heard["b/cmd_vel"][-1])[0] > 0.5)
    lab.each_tick.remove(relay)
    lab.says("b", "pose is lost")
    lab.says("a", "blocked by b, whose pose is lost")
    del lab.feeds["a/cmd_vel_nominal"]
    assert_at_rest_and_apart(lab, truth)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.wall_clock("a signal interrupts its sleep")
def test_a_signal_plays_out_the_stop_and_exits_cleanly(lab, number):
    truth = head_on(lab, ring(ROBOTS, 20))  # room to reach speed, however busy the host
    sent = lab.heard["a/cmd_vel"]
    node = lab.start("safety_filter", spawned=True)
    set_off(lab, truth)
    lab.until(lambda: values(sent[-1])[0] > 0.8)
    count = len(sent)
    node.signal(number)
    assert lab.exit_status(node) == 0
    steps = np.diff([values(message)[0] for message in sent[count:]])
    assert np.median(steps[steps < 0]) == pytest.approx(-0.04)
    assert_at_rest_and_apart(lab, truth)


@pytest.mark.parametrize("wakes", [True, False])
@pytest.mark.wall_clock("the node waits for its base by it")
def test_the_node_exits_only_once_a_stalled_base_has_its_zeros_or_says_so(lab, wakes):
    lab.fleet([SLIM])
    lab.base("a")
    lab.feed("a/cmd_vel_nominal", twist(0.5))
    lab.listen("a/cmd_vel")
    node = lab.start("safety_filter")
    base = lab.spawn("-uc", ECHO, f"{lab.namespace}/a/cmd_vel")
    lab.sends("a/cmd_vel", 0.5, 0, 0)
    lab.until(lambda: base.log.endswith("0.5\n"))
    base.signal(signal.SIGSTOP)
    try:
        node.signal(signal.SIGTERM)
        lab.sends("a/cmd_vel", 0, 0, 0)
        if wakes:
            lab.spin(1)
        else:
            lab.exit_status(node)
    finally:
        base.signal(signal.SIGCONT)
    assert lab.exit_status(node) == 0
    assert ("has not confirmed the last zeros on a/cmd_vel" in node.log) != wakes
    lab.until(lambda: not wakes or base.log.endswith("\n0.0\n"))


def test_behind_the_watchdog_a_killed_filter_leaves_the_robots_at_rest_and_apart(lab):
    truth = head_on(lab)
    watchdogs = []
    for name, ramp in (("a", {"max_accel": 2, "max_turn_accel": 4}), ("b", {})):
        topics = {"in_topic": f"{name}/safe", "out_topic": f"{name}/cmd_vel"}
        watchdogs.append(lab.start("watchdog", f"watchdog_{name}", timeout=0.1, **topics, **ramp))
    lab.until(lambda: truth and lab.heard["a/cmd_vel"] and lab.heard["b/cmd_vel"])
    # The docs prescribe the base's latency, plus the watchdog's timeout, plus 0.02 s.
    lab.fleet(
        [
            robot | {"latency": 0.32, "cmd_topic": f"{name}/safe"}
            for name, robot in zip("ab", ROBOTS, strict=True)
        ],
        steering=False,
    )
    node = lab.start("safety_filter")
    sent = lab.heard["a/cmd_vel"]
    lab.until(lambda: all("relaying commands" in watchdog.log for watchdog in watchdogs))
    for name in "ab":
        lab.follow_watchdog(node, f"{name}/cmd_vel")
    set_off(lab, truth)
    lab.until(lambda: smallest_gap(ROBOTS, truth[-1:]) < 1.4)
    assert values(sent[-1])[0] > 0.2
    node.signal(signal.SIGKILL)
    assert_at_rest_and_apart(lab, truth)


@pytest.mark.wall_clock("the watchdog keeps it")
def test_the_watchdogs_ramp_leaves_shared_wheels_the_time_of_all_axes(lab):
    limits = {"max_accel": 1, "max_turn_accel": 2, "shared_accel": True}
    lab.feed("cmd_vel_safe", twist(0.4, 0.4, 0.8, TwistStamped))
    sent = lab.listen("cmd_vel", TwistStamped)
    lab.start("watchdog", cmd_type="twist_stamped", timeout=0.5, **limits)
    lab.sends("cmd_vel", 0.4, 0.4, 0.8)
    del lab.feeds["cmd_vel_safe"]
    sent.clear()
    lab.sends("cmd_vel", 0, 0, 0)
    ramp = [m for m in sent if 0 < values(m)[0] < 0.4]
    times = np.array([m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in ramp])
    slope = np.polyfit(times - times[0], [values(m)[0] for m in ramp], 1)[0]
    assert slope == pytest.approx(-0.4 / 1.2, rel=0.05)


@pytest.mark.wall_clock("the demo runs in real time")
def test_the_demo_arrives_and_draws_its_pictures(lab, tmp_path):
    demo = lab.fork("ellipse_cbf", "demo", "paper_two", "--out", tmp_path)
    assert lab.exit_status(demo, 120) == 0, demo.log
    assert "Arrived:      red, blue" in demo.log
    assert "s of at most" not in demo.log  # the progress bar is for terminals
    assert Image.open(tmp_path / "paper_two.gif").n_frames > 20
    assert Image.open(tmp_path / "paper_two.png").width > 1000
