"""Runs the real nodes as processes, and talks to them over DDS with ordinary messages."""

import array
import math
import subprocess
import sys
import time
import uuid
from collections import defaultdict

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, Twist
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

import oracle
from fleets import write

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def twist(vx=0.0, vy=0.0, turn=0.0, kind=Twist):
    message = kind()
    body = getattr(message, "twist", message)
    body.linear.x, body.linear.y, body.angular.z = float(vx), float(vy), float(turn)
    return message


def values(message):
    body = getattr(message, "twist", message)
    return body.linear.x, body.linear.y, body.angular.z


def pose(x, y=0.0, yaw=0.0, frame="map", kind=PoseStamped):
    message = kind()
    message.header.frame_id = frame
    inner = getattr(message.pose, "pose", message.pose)
    inner.position.x, inner.position.y = float(x), float(y)
    inner.orientation.z, inner.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def set_time(stamp, seconds):
    stamp.sec, stamp.nanosec = divmod(round(seconds * 1e9), 10**9)


def advance_time(stamp, seconds):
    set_time(stamp, stamp.sec + stamp.nanosec * 1e-9 + seconds)


def grid(cells, frame="map"):
    """Cells of 5 cm from (-3, -3)."""
    message = OccupancyGrid(data=array.array("b", np.ravel(cells).astype(np.int8).tobytes()))
    message.header.frame_id, info = frame, message.info
    info.resolution, (info.height, info.width) = 0.05, np.shape(cells)
    info.origin.position.x = info.origin.position.y = -3.0
    return message


def smallest_gap(robots, truths):
    """Over the simulator's `truth` messages."""
    assert truths
    poses = [
        [
            (p.position.x, p.position.y, 2 * math.atan2(p.orientation.z, p.orientation.w))
            for p in truth.poses
        ]
        for truth in truths
    ]
    return min(oracle.smallest_gap(robots, np.array(rows)) for rows in poses)


class Base:
    """Obeys the newest command at once. `shown` turns its true pose into the one published."""

    def __init__(self, start, frame, kind):
        self.place, self.twist, self.frame, self.kind = (
            np.array(start, float),
            (0, 0, 0),
            frame,
            kind,
        )
        self.shown, self.obeys = lambda place: place, True

    def hear(self, message):
        self.twist = values(message)

    def advance(self, seconds):
        vx, vy, turn = np.multiply(self.twist, self.obeys * seconds)
        shift = complex(vx, vy) * np.exp(1j * self.place[2])
        self.place = self.place + np.array([shift.real, shift.imag, turn])

    def move(self, seconds):
        self.advance(seconds)
        return pose(*self.shown(self.place), self.frame, self.kind)


class Process:
    def __init__(self, command, log):
        self.path = log
        with log.open("w") as stream:
            self.popen = subprocess.Popen(command, stdout=stream, stderr=subprocess.STDOUT)

    @property
    def log(self):
        return self.path.read_text()


class Lab:
    """A namespace of its own, with a node that feeds topics at 50 Hz and records others."""

    def __init__(self, folder):
        self.folder, self.namespace = folder, f"/t{uuid.uuid4().hex[:8]}"
        self.node, self.executor = Node("lab", namespace=self.namespace), SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.processes, self.feeds, self.publishers, self.heard = [], {}, {}, defaultdict(list)
        self.status, self.path = {}, folder / "fleet.yaml"
        self.bases, self.fed = {}, time.monotonic()
        self.node.create_timer(0.02, self._feed)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnose, 50)

    def fleet(self, robots, **settings):
        write(self.path, robots, **settings)

    def start(self, module, name=None, prefix=(), **parameters):
        if module != "watchdog":
            parameters = {"fleet": self.path} | parameters
        command = [*prefix, sys.executable, "-m", f"ellipse_cbf.ros.nodes.{module}", "--ros-args"]
        command += ["-r", f"__ns:={self.namespace}", *(["-r", f"__node:={name}"] if name else [])]
        command += [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        return self.run(command, module)

    def run(self, command, name="process"):
        self.processes.append(Process(command, self.folder / f"{name}{len(self.processes)}.log"))
        return self.processes[-1]

    def publisher(self, topic, kind, qos=10):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self.publishers[topic]

    def feed(self, topic, message, qos=10, age=0.0):
        """Publish `message` again and again, stamped `age` ago; with `age` None, as it is."""
        self.publisher(topic, type(message), qos)
        self.feeds[topic] = message, age
        self.bases.pop(topic, None)

    def base(self, name, start=(0, 0, 0), frame="map", kind=PoseStamped, command=Twist):
        """A robot whose pose follows its commands, until its topic is fed something else."""
        base = Base(start, frame, kind)
        self.node.create_subscription(command, f"{name}/cmd_vel", base.hear, 1)
        self.feed(f"{name}/pose", base.move(0))
        self.bases[f"{name}/pose"] = base
        return base

    def now(self):
        return self.node.get_clock().now().nanoseconds / 1e9

    def listen(self, topic, kind=Twist):
        self.node.create_subscription(kind, topic, self.heard[topic].append, 1000)
        return self.heard[topic]

    def truth(self):
        return self.listen("simulator/truth", PoseArray)

    def sends(self, topic, *expected):
        """Wait until the newest command on `topic` is `expected`."""
        heard = self.heard[topic]
        self.until(lambda: heard and np.allclose(values(heard[-1]), expected, rtol=0, atol=1e-9))

    def says(self, subject, text):
        """Wait until a diagnostic status holds `text`, and return its values."""
        self.until(lambda: subject in self.status and text in self.status[subject].message)
        return {item.key: item.value for item in self.status[subject].values}

    def call(self, service, kind, **request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**request))
        self.until(future.done)
        return future.result()

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, seconds + 5)

    def catch_up(self):
        """Read what has queued up, so that the newest messages of all topics are of one moment."""
        counts = [-1]

        def dry():
            counts.append(sum(map(len, self.heard.values())))
            return len(counts) > 3 and counts[-1] == counts[-4]

        self.until(dry)

    def until(self, condition, seconds=40):
        end = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < end, "\n".join(
                [*(p.log for p in self.processes), *(s.message for s in self.status.values())]
            )
            self.executor.spin_once(timeout_sec=0.01)

    def exit_status(self, process):
        self.until(lambda: process.popen.poll() is not None)
        self.spin(0.1)
        assert "Traceback" not in process.log
        return process.popen.returncode

    def close(self):
        for process in self.processes:
            process.popen.terminate()
        for process in self.processes:
            try:
                process.popen.wait(10)
            finally:
                process.popen.kill()
        self.executor.shutdown()
        self.node.destroy_node()
        assert not any("Traceback" in process.log for process in self.processes)

    def _feed(self):
        seconds, self.fed = min(time.monotonic() - self.fed, 0.1), time.monotonic()
        self.feeds |= {topic: (base.move(seconds), 0.0) for topic, base in self.bases.items()}
        for topic, (message, age) in self.feeds.items():
            if hasattr(message, "header") and age is not None:
                stamp, now = message.header.stamp, self.now() - age
                set_time(stamp, now)
            self.publishers[topic].publish(message)

    def _diagnose(self, message):
        for status in message.status:
            if status.name.startswith(self.namespace):
                self.status[status.name.split(": ")[1].removeprefix("robot ")] = status
