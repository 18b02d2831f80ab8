"""TF as Nav2's robots publish it, with the real message type."""

import math

import pytest
from geometry_msgs.msg import TransformStamped, Twist

from clocks import set_time
from harness import LATCHED, Base


def tf_message():
    reason = "needs tf2_msgs, which `make interfaces` generates"
    return pytest.importorskip("tf2_msgs.msg", reason=reason).TFMessage


def link(parent, child, place, stamp):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    set_time(message.header.stamp, stamp)
    shift = message.transform.translation
    turn = message.transform.rotation
    shift.x, shift.y = float(place[0]), float(place[1])
    turn.z, turn.w = math.sin(place[2] / 2), math.cos(place[2] / 2)
    return message


class Broadcaster:
    """A static link, odometry at each tick, and map -> odom a second ahead at each fifth.

    `base.place` is its odometry. Set `origin` to None to silence the localiser.
    """

    def __init__(self, lab, name, origin=(0, 0, 0), topic=None, prefix="", command=Twist):
        self.origin = origin
        self.odometry = True
        self.base = Base((0, 0, 0), "", None)
        self._lab = lab
        self._prefix = prefix
        self._ticks = 0
        self._kind = tf_message()
        topic = topic or f"{name}/tf"
        self._out = lab.node.create_publisher(self._kind, topic, 100)
        static = link(f"{prefix}base_footprint", f"{prefix}base_link", (0.1, 0, 0), 0)
        latched = lab.node.create_publisher(self._kind, f"{topic}_static", LATCHED)
        latched.publish(self._kind(transforms=[static]))
        lab.subscribe(f"{name}/cmd_vel", command, self.base.hear)
        lab.each_tick.append(self._tick)

    def _tick(self, seconds):
        self._ticks += 1
        self.base.advance(seconds)
        now = self._lab.now()
        odom = f"{self._prefix}odom"
        links = []
        if self.odometry:
            links.append(link(odom, f"{self._prefix}base_footprint", self.base.place, now))
        if self.origin and self._ticks % 5 == 0:
            links.append(link("map", odom, self.origin, now + 1))
        self._out.publish(self._kind(transforms=links))
