"""The node while its fleet stands."""

from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from fleets import SLIM
from harness import advance_time, pose, twist, values


def test_a_resting_node_steps_seldom_but_sends_zeros_sees_faults_and_sets_off(lab):
    lab.fleet([SLIM])
    lab.base("a")
    lab.feed("a/cmd_vel_nominal", twist())
    sent, steps = lab.listen("a/cmd_vel"), lab.listen("safety_filter/lines", Float64MultiArray)
    lab.start("safety_filter")
    lab.until(lambda: len(sent) > 130 and steps)
    sent.clear()
    steps.clear()
    lab.until(lambda: len(sent) >= 60)
    assert 0 < len(steps) < len(sent) / 4
    assert {values(message) for message in sent} == {(0, 0, 0)}

    base, feed = lab.bases.pop("a/pose"), lab.feeds.pop("a/pose")
    lab.says("a", "nothing arrives on a/pose")
    lab.bases["a/pose"], lab.feeds["a/pose"] = base, feed
    lab.until(lambda: "nothing arrives" not in lab.status["a"].message)

    lab.feed("a/cmd_vel_nominal", twist(0.5))
    lab.sends("a/cmd_vel", 0.5, 0, 0)
    sent.clear()
    steps.clear()
    lab.until(lambda: len(sent) >= 30)
    assert len(steps) > len(sent) / 2


def test_late_ticks_are_reported_and_naps_are_not(lab):
    """The clock waits for each command, so a busy host cannot make a tick late."""
    lab.fleet([SLIM])
    sent, steps = lab.listen("a/cmd_vel"), lab.listen("safety_filter/lines", Float64MultiArray)
    clock, poses = lab.publisher("/clock", Clock), lab.publisher("a/pose", PoseStamped)
    node, message = lab.start("safety_filter", use_sim_time=True), pose(0)
    stamp = message.header.stamp

    def run(ticks, periods):
        for _ in range(ticks):
            advance_time(stamp, periods * 0.02)
            poses.publish(message)
            clock.publish(Clock(clock=stamp))
            sent.clear()
            lab.until(lambda: sent)

    lab.until(lambda: sent and clock.get_subscription_count() and poses.get_subscription_count())
    run(130, 1)
    before = len(node.log)
    steps.clear()
    run(250, 1)
    assert 0 < len(steps) < 250 / 4
    assert "slower than" not in node.log[before:]
    run(30, 2)
    lab.until(lambda: "slower than" in node.log[before:])
