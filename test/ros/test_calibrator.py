"""`ellipse-cbf calibrate` as a process, with a simulated base at the other end of DDS."""

import os
import pty
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool

from bases import REACH, ROBOT, ZERO, Base, Truth, rammed
from harness import LATCHED, pose, set_time, values

RADIUS = 1.6


class Bench:
    """Puts a base on the lab's topics. Simulated time moves on as soon as a command has come."""

    def __init__(self, lab, base, robot=ROBOT, simulated=True):
        lab.fleet([robot], pose_timeout=0.5 if simulated else 5)  # a busy host may stall
        self.lab, self.base, self.simulated = lab, base, simulated
        kind = TwistStamped if robot.get("cmd_type") == "twist_stamped" else Twist
        self.commands = lab.listen("a/cmd_vel", kind)
        self.kind = Odometry if robot.get("pose_type") == "odometry" else PoseStamped
        self.poses, self.clock = lab.publisher("a/pose", self.kind), lab.publisher("/clock", Clock)
        self.taken, self.stepped, self.born = 0, time.monotonic(), None

    def start(self, *options, stdin=subprocess.DEVNULL):
        folder = self.lab.folder
        self.out, self.path, self.plot = folder / "out", folder / "err", folder / "runs.png"
        command = [sys.executable, "-m", "ellipse_cbf", "calibrate", self.lab.path, "a", *options]
        command += ["--radius", str(RADIUS), "--plot", self.plot]
        command += ["--namespace", self.lab.namespace, *["--use-sim-time"] * self.simulated]
        with self.out.open("w") as out, self.path.open("w") as err:
            self.popen = subprocess.Popen(command, stdin=stdin, stdout=out, stderr=err)
        self.lab.processes.append(self)
        return self

    @property
    def log(self):
        return self.path.read_text()

    def until(self, condition):
        self.lab.until(lambda: self._step() or condition(), seconds=300)

    def until_it_drives(self):
        self.until(lambda: self.base.speeds[0] > 0.05 or self.popen.poll() is not None)
        assert self.popen.poll() is None, self.log

    def finish(self):
        self.until(lambda: self.popen.poll() is not None)
        return self.lab.exit_status(self)

    def ends_at_rest(self, status, reason):
        assert self.finish() == status, self.log
        assert reason in self.log
        assert [values(command) for command in self.commands[-3:]] == [ZERO] * 3
        assert not self.out.read_text()

    def is_refused(self, status, reason):
        assert self.finish() == status, self.log
        assert reason in self.log
        assert not any(any(values(command)) for command in self.commands)

    def _step(self):
        waited, fresh = time.monotonic() - self.stepped, len(self.commands) > self.taken
        in_step = self.simulated and self.commands
        if not ((fresh or waited > 0.1) if in_step else waited >= 0.02):
            return
        self.taken, self.stepped = len(self.commands), time.monotonic()
        reading = self.base.tick(values(self.commands[-1]) if self.commands else ZERO)
        if reading.born != self.born:
            self.born, message = reading.born, pose(*reading.pose, kind=self.kind)
            shift = 0 if self.simulated else self.lab.now() - reading.now
            set_time(message.header.stamp, reading.born + shift)
            self.poses.publish(message)
        if self.simulated:
            set_time((clock := Clock()).clock, reading.now)
            self.clock.publish(clock)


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


def test_it_asks_first_and_ctrl_c_stops_the_robot_in_real_time(lab):
    keyboard, terminal = pty.openpty()
    robot = ROBOT | {"cmd_type": "twist_stamped"}
    bench = Bench(lab, Base(Truth()), robot, simulated=False).start(stdin=terminal)
    bench.until(lambda: "Type yes" in bench.log)
    assert "Clear a circle of radius 1.6 m" in bench.log
    assert not lab.node.count_publishers(f"{lab.namespace}/a/cmd_vel")
    os.write(keyboard, b"yes\n")
    bench.until_it_drives()
    bench.popen.send_signal(signal.SIGINT)
    bench.ends_at_rest(130, "interrupted")
    assert bench.commands[-1].header.frame_id == "base_link"
    for end in (keyboard, terminal):
        os.close(end)


def test_without_a_yes_nothing_is_sent(lab):
    bench = Bench(lab, Base(Truth()))
    bench.start().is_refused(2, "no terminal to ask on; add --yes")
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\n")
    bench.start(stdin=terminal).is_refused(1, "Nothing was sent")
    assert not bench.commands
    for end in (keyboard, terminal):
        os.close(end)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_other_signals_stop_the_robot(lab, number):
    bench = Bench(lab, Base(Truth())).start("--yes")
    bench.until_it_drives()
    bench.popen.send_signal(number)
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
    lab.sends("a/cmd_vel", 0, 0, 0)  # without steps of the base
    bench.until(lambda: "Backward" in bench.log or bench.popen.poll() is not None)
    button.publish(Bool(data=True))
    bench.ends_at_rest(1, "the emergency stop is engaged")


def test_a_publisher_that_appears_stops_the_robot(lab):
    bench = Bench(lab, Base(Truth())).start("--yes")
    bench.until_it_drives()
    lab.publisher("a/cmd_vel", Twist)
    bench.ends_at_rest(1, "another node commands the base")


def test_another_publisher_is_refused(lab):
    lab.publisher("a/cmd_vel", Twist)
    bench = Bench(lab, Base(Truth())).start("--yes")
    bench.is_refused(1, f"/a/cmd_vel: {lab.namespace}/lab; stop it first")
    assert not bench.commands


def test_another_publisher_behind_the_watchdog_is_refused(lab):
    lab.publisher("a/cmd_vel", Twist)
    bench = Bench(lab, Base(Truth()), ROBOT | {"cmd_topic": "a/safe"})
    watchdog = lab.start("watchdog", in_topic="a/safe", out_topic="a/cmd_vel")
    lab.until(lambda: "guarding" in watchdog.log)
    bench.start("--yes").is_refused(1, f"/a/cmd_vel: {lab.namespace}/lab; stop it first")


def test_a_wrong_type_is_named_with_its_fix(lab):
    bench = Bench(lab, Base(Truth()), ROBOT | {"cmd_type": "twist_stamped"})
    lab.fleet([ROBOT])
    bench.start("--yes").is_refused(1, "set robots.a.cmd_type: twist_stamped")
