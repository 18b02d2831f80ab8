"""`ellipse-cbf check --live`."""

import sys

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped

from fleets import SLIM, ring
from harness import LATCHED, Process, pose, twist


def check(lab, meanwhile=lambda: None):
    command = [sys.executable, "-m", "ellipse_cbf", "check", str(lab.path), "--live"]
    command += ["--namespace", lab.namespace, "--listen", "1.5"]
    lab.processes.append(Process(command, lab.folder / "check.log"))
    meanwhile()
    return lab.exit_status(lab.processes[-1]), lab.processes[-1].log


def test_a_sound_graph_has_no_problems(lab):
    lab.fleet(ring([SLIM | {"latency": 0.4}] * 2, 9), movers={})
    lab.start("simulator")
    lab.start("safety_filter")
    lab.says("a", "unchanged")
    status, out = check(lab)
    assert status == 0, out
    assert "a/pose: " in out


def test_a_stream_that_is_slow_to_arrive_is_waited_for(lab):
    lab.fleet([SLIM | {"latency": 0.4}])
    lab.feed("a/cmd_vel_nominal", twist())
    lab.listen("a/cmd_vel")
    poses = lab.publisher("a/pose", PoseStamped)

    def start_late():
        lab.until(poses.get_subscription_count)
        lab.spin(2)
        lab.feed("a/pose", pose(0))

    status, out = check(lab, start_late)
    assert status == 0, out


def test_each_kind_of_problem_is_named_with_its_fix(lab):
    lab.fleet([SLIM] * 6)
    tipped, aloft = pose(0), pose(1, 0.1)
    tipped.pose.orientation.y, tipped.pose.orientation.w, aloft.pose.position.z = 0.6, 0.8, -2.0
    lab.feed("e/pose", tipped)
    lab.feed("f/pose", aloft)
    lab.feed("b/pose", pose(0, frame="world"))
    lab.feed("c/pose", pose(0), age=0.2)
    lab.feed("d/pose", pose(0), age=116)
    lab.feed("a/cmd_vel_nominal", twist(kind=TwistStamped))
    lab.publisher("a/cmd_vel", Twist)
    lab.listen("b/cmd_vel", TwistStamped)
    lab.node.create_subscription(Twist, "c/cmd_vel", lambda _: None, LATCHED)
    status, out = check(lab)
    assert status == 1
    for text in (
        "nothing publishes a/pose; start it, or correct robots.a.pose_topic",
        "b/pose is in frame 'world', not 'map'; publish it in 'map', or set frame: world",
        "more than robots.c.latency of 0.06 s",
        "d/pose is stamped 116.0",
        "set robots.a.nominal_type: twist_stamped",
        "set robots.b.cmd_type: twist_stamped",
        "/lab bypasses the filter on a/cmd_vel; remap it to a/cmd_vel_nominal",
        "/lab cannot hear c/cmd_vel: incompatible QoS",
        "nothing listens on d/cmd_vel",
        "e/pose shows the robot tipped over by 70 degrees, as if y were up",
        "f/pose has the robot at z = -2.00 m and y = 0.10 m, as if y were up",
    ):
        assert text in out
