"""The time of a node test: the wall clock, or a /clock in lockstep with the nodes."""

import time

from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox

_POLL = 0.001  # s between looks for an answer
_PATIENCE = 40  # s for an answer
_SPEED_UP = 4  # of simulated time while a robot moves, at most
_TWISTS = {wire.TYPES[kind]: kind for kind in ("twist", "twist_stamped")}


def set_time(stamp, seconds):
    stamp.sec, stamp.nanosec = divmod(round(seconds * 1e9), 10**9)


class WallClock:
    """A tick every `period`. Missed ticks are not made up for."""

    def __init__(self):
        self.period = 0.02
        self.real_time = True
        self._ticked = time.monotonic()

    @property
    def now(self):
        return time.time()

    def advance(self):
        """Start a tick. Returns the seconds by which the test's robots move on."""
        before = self._ticked
        self._sleep(self.period)
        return min(self._ticked - before, 0.1)

    def announce(self):
        """End a tick. The nodes keep their own time."""

    def _sleep(self, seconds):
        now = time.monotonic()
        self._ticked = max(self._ticked + seconds, now)
        time.sleep(self._ticked - now)


class LockstepClock(WallClock):
    """Moves on by `period` only when every node has answered the tick before.

    So a busy host makes a test slower, but no tick late and no pose old. Discovery, diagnostics,
    markers and the watchdog still go by the wall clock. While all robots stand, a test mostly waits
    for those, so it runs no faster than that. While one moves, it runs a few times as fast.
    """

    now = 1000.0  # a test may set it

    def __init__(self, node):
        super().__init__()
        self.hurried = False  # as fast as the nodes answer, whether or not a robot moves
        self.real_time = False  # no faster than the wall clock even while one moves
        self.paused = False  # time stands still, as in a simulator that is paused
        self.muted = False  # time passes, but /clock is not published
        self._node = node
        self._groups = {}  # by clock topic: its publisher, and the answers to it

    def follow(self, process, topic, kind, clock):
        """Wait at each tick for a message on `topic`, from `process`, which reads `clock`.

        The nodes of one clock topic have their turn together, and apart from those of another.
        """
        if clock not in self._groups:
            self._groups[clock] = self._node.create_publisher(Clock, clock, 1), []
        self._groups[clock][1].append(_Answer(self._node, process, topic, kind))

    def advance(self):
        self._sleep(self._wall_period())
        seconds = 0.0 if self.paused else self.period
        self.now += seconds
        return seconds

    def announce(self):
        """Publish the time, and wait for the answers."""
        if self.muted:
            return
        message = Clock()
        set_time(message.clock, self.now)
        for publisher, answers in self._groups.values():
            for answer in answers:
                answer.take()
            publisher.publish(message)
            for answer in answers:
                answer.wait()

    def _wall_period(self):
        """The least wall time from one tick to the next."""
        answers = [answer for _, group in self._groups.values() for answer in group]
        answers = [answer for answer in answers if answer.process.running]
        in_step = answers and all(answer.expected for answer in answers)
        if self.muted or self.paused or not in_step:
            return self.period
        if self.hurried:
            return 0
        if not self.real_time and any(answer.moving for answer in answers):
            return self.period / _SPEED_UP
        return self.period


class _Answer:
    """A topic on which a node publishes at every tick, once it has begun and until it leaves."""

    def __init__(self, node, process, topic, kind):
        self._node = node
        self.process = process
        self._topic = topic
        self._box = Mailbox(node, kind, topic, QoSProfile(depth=1))
        self._twist_kind = _TWISTS.get(kind)
        self.expected = False
        self.moving = False  # whether the last answer was a command other than zero

    def take(self):
        data = self._box.take()
        if data is None:
            return False
        if self._twist_kind:
            self.moving = any(wire.read_twist(data, self._twist_kind)[1])
        if not self.expected and self.process.running:
            self.expected = True
        return True

    def wait(self):
        end = time.monotonic() + _PATIENCE
        while self.expected and not self.take():
            assert time.monotonic() < end, f"no answer on {self._topic}\n{self.process.log}"
            time.sleep(_POLL)
            if not (self.process.running and self._node.count_publishers(self._topic)):
                self.expected = False
