"""`ellipse-cbf calibrate` as a process, with a simulated base at the other end of DDS."""

import os
import pty
import signal

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from bases import REACH, ROBOT, ZERO, Base, Truth, rammed
from clocks import set_time
from ellipse_cbf.ros import calibrator
from harness import LATCHED, pose, values

RADIUS = 1.6


def skip_discovery():
    """Where no other publisher is to be found, the wait for one shows nothing."""
    calibrator._DISCOVERY = 0


class Bench:
    """Puts a base on the lab's topics."""

    def __init__(self, lab, base, robot=ROBOT):
        lab.fleet([robot], pose_timeout=0.5 if lab.lockstep else 5)  # a busy host may stall
        self.lab = lab
        self.base = base
        self.out = lab.folder / "out"
        self.plot = lab.folder / "runs.png"
        self.process = None
        self._command_kind = TwistStamped if robot.get("cmd_type") == "twist_stamped" else Twist
        self._pose_kind = Odometry if robot.get("pose_type") == "odometry" else PoseStamped
        self._poses = lab.publisher("a/pose", self._pose_kind)
        self._measured_at = None
        self.commands = lab.listen("a/cmd_vel", self._command_kind)
        lab.each_tick.append(self._step)

    def start(self, *options, stdin=os.devnull, prepare=skip_discovery):
        lab = self.lab
        self.out.write_text("")
        arguments = ["calibrate", lab.path, "a", *options, "--namespace", lab.namespace]
        arguments += ["--radius", RADIUS, "--plot", self.plot]
        if lab.lockstep:
            arguments.append("--use-sim-time")
        streams = {"stdin": stdin, "stdout": self.out}
        self.process = lab.fork("ellipse_cbf", *arguments, prepare=prepare, **streams)
        if lab.lockstep:
            lab.clock.follow(self.process, "a/cmd_vel", self._command_kind, "/clock")
            lab.clock.hurried = True
        return self

    @property
    def log(self):
        return self.process.log

    def until(self, condition):
        self.lab.until(lambda: condition() or not self.process.running, 300)
        assert self.process.running, self.log

    def until_it_drives(self):
        self.until(lambda: self.base.speeds[0] > 0.05)

    def finish(self):
        return self.lab.exit_status(self.process, 300)

    def ends_at_rest(self, status, reason):
        assert self.finish() == status, self.log
        assert reason in self.log
        assert [values(command) for command in self.commands[-3:]] == [ZERO] * 3
        assert not self.out.read_text()

    def is_refused(self, status, reason):
        assert self.finish() == status, self.log
        assert reason in self.log
        assert not any(any(values(command)) for command in self.commands)

    def _step(self, seconds):
        if not seconds:
            return
        reading = self.base.tick(values(self.commands[-1]) if self.commands else ZERO)
        if reading.measured_at != self._measured_at:
            self._measured_at = reading.measured_at
            message = pose(*reading.pose, kind=self._pose_kind)
            set_time(message.header.stamp, self.lab.now() - (reading.now - reading.measured_at))
            self._poses.publish(message)


def test_a_base_in_mujoco_is_calibrated_and_then_keeps_its_margin(lab):
    pytest.importorskip("mujoco", reason="needs MuJoCo, which the [physics] extra installs")
    from physical_base import PhysicalBase, true_accelerations

    bench = Bench(lab, PhysicalBase()).start("--yes")
    assert bench.finish() == 0, bench.log
    assert bench.base.furthest < RADIUS - REACH
    assert bench.plot.stat().st_size > 20_000
    keys = yaml.safe_load(bench.out.read_text())
    shares = np.divide([keys["max_accel"], keys["max_turn_accel"]], true_accelerations())
    assert ((shares > 0.5) & (shares < 0.85)).all()
    assert keys["shared_accel"] is True
    assert bench.base.truth.latency < keys["latency"] < 0.35

    gap, states = rammed(PhysicalBase, ROBOT | keys, seed=0, seconds=40, margin=0.05)
    assert 0.05 <= gap < 0.1
    assert not states & {"straying", "pose_frozen", "pose_jumped", "pose_lost"}

    assert "straying" in rammed(PhysicalBase, ROBOT, seed=0, seconds=14)[1]  # with the file's keys


@pytest.mark.wall_clock("it is the default for a real robot")
def test_it_asks_first_and_ctrl_c_stops_the_robot_in_real_time(lab):
    keyboard, terminal = pty.openpty()
    robot = ROBOT | {"cmd_type": "twist_stamped"}
    bench = Bench(lab, Base(Truth()), robot).start(stdin=os.ttyname(terminal))
    bench.until(lambda: "Type yes" in bench.log)
    assert "Clear a circle of radius 1.6 m" in bench.log
    assert not lab.node.count_publishers(f"{lab.namespace}/a/cmd_vel")
    os.write(keyboard, b"yes\n")
    bench.until_it_drives()
    bench.process.signal(signal.SIGINT)
    bench.ends_at_rest(130, "interrupted")
    assert bench.commands[-1].header.frame_id == "base_link"
    for end in (keyboard, terminal):
        os.close(end)


def test_without_a_yes_nothing_is_sent(lab):
    bench = Bench(lab, Base(Truth()))
    bench.start().is_refused(2, "no terminal to ask on; add --yes")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\n")
    bench.start(stdin=os.ttyname(terminal)).is_refused(1, "Nothing was sent")
    assert not bench.commands
    for end in (keyboard, terminal):
        os.close(end)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_other_signals_stop_the_robot(lab, number):
    bench = Bench(lab, Base(Truth())).start("--yes")
    bench.until_it_drives()
    bench.process.signal(number)
    bench.ends_at_rest(130, "interrupted")


def test_a_lost_pose_stops_a_robot_with_a_localiser(lab):
    robot = ROBOT | {"pose_type": "odometry", "localiser_topic": "a/amcl_pose"}
    bench = Bench(lab, Base(Truth()), robot)
    fix = pose(3, 4, 1, kind=PoseWithCovarianceStamped)
    lab.publisher("a/amcl_pose", PoseWithCovarianceStamped, LATCHED).publish(fix)
    bench.start("--yes").until_it_drives()
    bench.base.silent_from = bench.base.now
    bench.ends_at_rest(1, "stopped: the pose is lost")


def test_it_brakes_while_the_clock_is_paused_and_obeys_the_emergency_stop(lab):
    bench = Bench(lab, Base(Truth())).start("--yes")
    button = lab.publisher("emergency_stop", Bool)
    bench.until_it_drives()
    lab.until(lambda: button.get_subscription_count() >= 2)
    lab.clock.paused = True
    lab.sends("a/cmd_vel", 0, 0, 0)
    lab.clock.paused = False
    bench.until(lambda: "Backward" in bench.log)
    button.publish(Bool(data=True))
    bench.ends_at_rest(1, "the emergency stop is engaged")


def test_a_publisher_that_appears_stops_the_robot(lab):
    bench = Bench(lab, Base(Truth())).start("--yes")
    bench.until_it_drives()
    lab.publisher("a/cmd_vel", Twist)
    bench.ends_at_rest(1, "another node commands the base")


def test_another_publisher_is_refused(lab):
    lab.publisher("a/cmd_vel", Twist)
    bench = Bench(lab, Base(Truth())).start("--yes", prepare=None)
    bench.is_refused(1, f"/a/cmd_vel: {lab.namespace}/lab; stop it first")
    assert not bench.commands


def test_another_publisher_behind_two_relays_is_refused(lab):
    lab.publisher("a/cmd_vel", Twist)
    bench = Bench(lab, Base(Truth()), ROBOT | {"cmd_topic": "a/safe"})
    lab.start("watchdog", "first", in_topic="a/safe", out_topic="a/relayed")
    lab.start("watchdog", "second", in_topic="a/relayed", out_topic="a/cmd_vel")
    lab.until(lambda: all("commanding" in process.log for process in lab.processes))
    bench.start("--yes", prepare=None)
    bench.is_refused(1, f"/a/cmd_vel: {lab.namespace}/lab; stop it first")


def test_a_wrong_type_is_named_with_its_fix(lab):
    bench = Bench(lab, Base(Truth()), ROBOT | {"cmd_type": "twist_stamped"})
    lab.fleet([ROBOT])
    bench.start("--yes").is_refused(1, "set robots.a.cmd_type: twist_stamped")
