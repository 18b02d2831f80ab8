"""The node while its fleet stands."""

from std_msgs.msg import Float64MultiArray

from fleets import SLIM
from harness import pose, twist, values


def test_a_resting_node_steps_seldom_but_sends_zeros_sees_faults_and_sets_off(lab):
    lab.fleet([SLIM])
    lab.base("a")
    lab.feed("a/cmd_vel_nominal", twist())
    sent = lab.listen("a/cmd_vel")
    steps = lab.listen("safety_filter/lines", Float64MultiArray)
    lab.start("safety_filter")
    lab.until(lambda: sent and steps)
    lab.says("a", "is zero")
    lab.clock.hurried = True
    lab.spin(2.6)
    sent.clear()
    steps.clear()
    lab.until(lambda: len(sent) >= 60)
    assert 0 < len(steps) < len(sent) / 4
    assert {values(message) for message in sent} == {(0, 0, 0)}
    lab.clock.hurried = False

    base = lab.bases.pop("a/pose")
    feed = lab.feeds.pop("a/pose")
    lab.says("a", "nothing arrives on a/pose")
    lab.bases["a/pose"] = base
    lab.feeds["a/pose"] = feed
    lab.until(lambda: "nothing arrives" not in lab.status["a"].message)

    lab.feed("a/cmd_vel_nominal", twist(0.5))
    lab.sends("a/cmd_vel", 0.5, 0, 0)
    sent.clear()
    steps.clear()
    lab.until(lambda: len(sent) >= 30)
    assert len(steps) > len(sent) / 2


def test_late_ticks_are_reported_and_skipped_steps_are_not(lab):
    lab.fleet([SLIM])
    lab.feed("a/pose", pose(0))
    steps = lab.listen("safety_filter/lines", Float64MultiArray)
    node = lab.start("safety_filter")
    lab.says("a", "is zero")
    lab.clock.hurried = True
    lab.spin(2.6)
    before = len(node.log)
    steps.clear()
    lab.spin(5)
    assert 0 < len(steps) < 250 / 4
    assert "slower than" not in node.log[before:]
    lab.clock.period = 0.041  # at exactly two periods, rounding says if the node ticks twice
    lab.spin(1.2)
    assert "slower than" in node.log[before:]
