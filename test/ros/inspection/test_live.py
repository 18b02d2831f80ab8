"""`ellipse-cbf check --live`."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Path
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from broadcaster import Broadcaster
from clocks import set_time
from ellipse_cbf.statuses import LAGGING
from fleets import SLIM, ring
from harness import BEST_EFFORT, LATCHED, grid, pose, twist

pytestmark = pytest.mark.wall_clock("the check listens and measures by it")


def check(lab, meanwhile=lambda: None):
    options = ["--live", "--namespace", lab.namespace, "--listen", "1.5"]
    process = lab.fork("ellipse_cbf", "check", lab.path, *options)
    meanwhile()
    return lab.exit_status(process), process.log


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
    tipped = pose(0)
    y_up = pose(1, 0.1)
    tipped.pose.orientation.y = 0.6
    tipped.pose.orientation.w = 0.8
    y_up.pose.position.z = -2.0
    lab.feed("e/pose", tipped)
    lab.feed("f/pose", y_up)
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


def test_chains_plans_and_the_map_are_checked(lab):
    robot = SLIM | {"pose_type": "tf", "latency": 0.4, "plan_topic": "NAME/plan"}
    lab.fleet([robot] * 3 + [robot | {"base_frame": "base"}, robot], map_topic="map")
    Broadcaster(lab, "a")
    Broadcaster(lab, "b", origin=None)
    Broadcaster(lab, "d")
    for name, frame in (("a", "map"), ("b", "odom")):
        plan = Path(poses=[pose(0), pose(1)])
        plan.header.frame_id = frame
        lab.feed(f"{name}/plan", plan)
    lab.publisher("d/plan", Path, BEST_EFFORT)
    lab.publisher("e/plan", Path)
    lab.publisher("map", OccupancyGrid, LATCHED).publish(grid([[0, -1]]))
    status, out = check(lab)
    assert status == 1
    for text in (
        "a on a/tf: map -> odom, odom -> base_footprint, base_footprint -> base_link (static)",
        "\na's pose on a/tf: ",
        "problem: b: on b/tf, the link map -> odom is missing",
        "problem: nothing publishes c/tf; start it, or correct robots.c.tf_topic",
        "problem: d: on d/tf, there is no frame base",
        "\na/plan: a plan of 2 points",
        "problem: b/plan is refused: it is in frame 'odom'",
        "problem: nothing publishes c/plan",
        "/lab on d/plan; make it reliable",
        "\ne/plan: no plan came",
        "\nmap: 2 x 1 cells of 0.05 m, 50% unknown",
    ):
        assert text in out
    assert "problem: a: " not in out


def test_a_mux_or_another_publisher_is_found_behind_the_watchdog(lab):
    lab.fleet([SLIM | {"cmd_topic": "a/safe"}, SLIM | {"cmd_topic": "b/safe"}])
    mux = Node("twist_mux", namespace=lab.namespace)
    for topic in ("a/cmd_vel", "a/joy"):
        mux.create_subscription(Twist, topic, lambda _: None, 1)
    mux.create_publisher(Twist, "a/wheels", 1)
    lab.publisher("b/cmd_vel", Twist)
    for name in "ab":
        topics = {"in_topic": f"{name}/safe", "out_topic": f"{name}/cmd_vel"}
        lab.start("watchdog", f"{name}_watchdog", **topics)
    lab.until(lambda: all("commanding" in process.log for process in lab.processes))
    out = check(lab)[1].replace(lab.namespace, "")
    mux.destroy_node()
    assert "a/safe: /a_watchdog passes it on to /a/cmd_vel" in out
    assert "/twist_mux is a mux between the filter and the base, so /a/joy can bypass" in out
    assert "to a/cmd_vel_nominal, and set robots.a.cmd_topic: /a/wheels" in out
    assert "/lab bypasses the filter on /b/cmd_vel" in out
    assert out.count("bypass") == 2


def test_the_mask_the_readers_of_clean_scans_and_a_repeated_stamp(lab):
    robot = SLIM | {"scan_topic": "NAME/scan", "clean_scan_topic": "NAME/clean"}
    lab.fleet([robot | {"nominal_type": "twist_stamped"}, robot], keep_out_topic="mask")
    lab.publisher("mask", OccupancyGrid, LATCHED).publish(grid([[100] * 80 + [50]]))
    costmap = Node("local_costmap", namespace=lab.namespace)
    costmap.create_subscription(LaserScan, "a/clean", lambda _: None, 1)
    smoothed = twist(kind=TwistStamped)
    lab.feed("a/cmd_vel_nominal", smoothed, age=None)
    lab.each_tick.append(lambda _: set_time(smoothed.header.stamp, lab.now() // 0.5 * 0.5))
    status, out = check(lab)
    costmap.destroy_node()
    assert status == 1
    assert "mask: 0.2 m^2 to keep out of" in out
    assert "/local_costmap reads a/clean, which hides other robots" in out
    assert "problem: nothing reads b/clean" in out
    assert "synchronise" not in out


def test_a_filter_that_cannot_keep_its_rate_is_a_problem(lab):
    lab.fleet([SLIM])
    loops = [
        DiagnosticStatus(name=f"{namespace}/safety_filter: loop", message=LAGGING)
        for namespace in (lab.namespace, "/another_fleet")
    ]
    lab.feed("/diagnostics", DiagnosticArray(status=loops))
    out = check(lab)[1]
    assert f"problem: {lab.namespace}/safety_filter: ticks come slower than `rate`" in out
    assert "another_fleet" not in out
