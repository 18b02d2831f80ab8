"""TF as Nav2's robots publish it, with the real message type."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, Twist

from harness import LATCHED, Base, set_time


def tf_message():
    reason = "needs tf2_msgs, which `make interfaces` generates"
    return pytest.importorskip("tf2_msgs.msg", reason=reason).TFMessage


def link(parent, child, place, stamp):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    set_time(message.header.stamp, stamp)
    shift, turn = message.transform.translation, message.transform.rotation
    shift.x, shift.y = float(place[0]), float(place[1])
    turn.z, turn.w = math.sin(place[2] / 2), math.cos(place[2] / 2)
    return message


class Broadcaster:
    """map -> odom a second ahead at 10 Hz, odom -> base_footprint at 50 Hz, and a static link.

    `base.place` is its odometry. Set `origin` to None to silence the localiser.
    """

    def __init__(self, lab, name, origin=(0, 0, 0), topic=None, prefix="", command=Twist):
        self.lab, self.origin, self.prefix, self.ticks = lab, origin, prefix, 0
        self.kind, topic = tf_message(), topic or f"{name}/tf"
        self.base, self.odometry = Base((0, 0, 0), "", None), True
        self.out = lab.node.create_publisher(self.kind, topic, 100)
        static = link(f"{prefix}base_footprint", f"{prefix}base_link", (0.1, 0, 0), 0)
        self.static = lab.node.create_publisher(self.kind, f"{topic}_static", LATCHED)
        self.static.publish(self.kind(transforms=[static]))
        lab.node.create_subscription(command, f"{name}/cmd_vel", self.base.hear, 1)
        lab.node.create_timer(0.02, self._tick)
        self.moved = lab.now()

    def _tick(self):
        now, odom, self.ticks = self.lab.now(), f"{self.prefix}odom", self.ticks + 1
        self.base.advance(np.clip(now - self.moved, 0, 0.1))
        self.moved, links = now, []
        if self.odometry:
            links.append(link(odom, f"{self.prefix}base_footprint", self.base.place, now))
        if self.origin and self.ticks % 5 == 0:
            links.append(link("map", odom, self.origin, now + 1))
        self.out.publish(self.kind(transforms=links))
