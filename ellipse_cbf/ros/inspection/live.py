"""`ellipse-cbf check --live`: holds a fleet file against the running graph. It only listens."""

import os
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray
from rclpy.duration import Infinite
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import (
    DurabilityPolicy,
    LivelinessPolicy,
    QoSCompatibility,
    QoSProfile,
    qos_check_compatible,
)
from rclpy.serialization import deserialize_message

from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.values import is_topic
from ellipse_cbf.ros.inputs.headers import SKEW
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import latched, lossy
from ellipse_cbf.ros.middleware.runtime import ros_context, seconds
from ellipse_cbf.ros.middleware.topics import Topic, topics_of

_DISCOVERY = 1.5  # s
_PATIENCE = 4.0  # s more for what is missing; DDS repeats a lost announcement after three
_LOW = 0.6  # m above the floor that a base frame may be
_OFFERED = QoSProfile(  # the filter's commands, with the defaults as the middleware resolves them
    depth=1,
    deadline=Infinite,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Infinite,
)
Heard = list[tuple[float, wire.Pose]]  # each message, with the time of its arrival


def inspect(
    fleet: Fleet, namespace: str, listen: float, use_sim_time: bool
) -> tuple[list[str], list[str]]:
    """What was measured, and the problems, each with its fix."""
    if namespace.strip("/") and not is_topic(namespace):
        raise InputError(f"{namespace!r} is not a valid namespace")
    with ros_context([]):
        overrides = [Parameter("use_sim_time", value=use_sim_time)]
        node = Node(
            f"ellipse_cbf_check_{os.getpid()}", namespace=namespace, parameter_overrides=overrides
        )
        try:
            return _Inspection(node, fleet).run(listen)
        finally:
            node.destroy_node()


class _Inspection:
    def __init__(self, node: Node, fleet: Fleet) -> None:
        self._node, self._fleet = node, fleet
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._facts: list[str] = []

    def run(self, listen: float) -> tuple[list[str], list[str]]:
        topics = list(topics_of(self._fleet, range(len(self._fleet.robots))))
        topics = [topic for topic in topics if topic.role != "plan"]  # a robot works without one
        self._spin(_DISCOVERY)
        self._spin(_PATIENCE, lambda: all(map(self._discovered, topics)))
        heard = {topic: self._subscribe(topic) for topic in topics if topic.role != "cmd"}
        streams = [t for t in heard if t.role in ("pose", "movers") and self._endpoints(t)[0]]
        self._spin(_PATIENCE, lambda: all(heard[topic] for topic in streams))
        self._spin(listen)
        problems = []
        if seconds(self._node) == 0:
            problems.append("nothing publishes /clock; start it, or leave out --use-sim-time")
        for topic in topics:
            problems += (
                self._commands(topic) if topic.role == "cmd" else self._input(topic, heard[topic])
            )
        return self._facts, [*problems, *self._floor(heard)]

    def _floor(self, heard: dict[Topic, Heard]) -> Iterator[str]:
        """With y up, a robot that has not turned looks upright, but stands far off the floor."""
        for topic, poses in heard.items():
            last = poses[-1][1] if poses and topic.role == "pose" else None
            if last and last.value and 0 <= last.value[1] < _LOW < abs(last.height):
                yield (
                    f"{topic.name} has the robot at z = {last.height:.2f} m and "
                    f"y = {last.value[1]:.2f} m, as if y were up; stream poses with z up"
                )

    def _spin(self, duration: float, done: Callable[[], bool] = lambda: False) -> None:
        end = time.monotonic() + duration
        while time.monotonic() < end and not done():
            self._executor.spin_once(timeout_sec=0.02)

    def _discovered(self, topic: Topic) -> bool:
        """Whether the topic's far end is in the graph, and every end's node has its name."""
        publishers, subscribers = self._endpoints(topic)
        named = all("UNKNOWN" not in end.node_name for end in publishers + subscribers)
        return named and bool(subscribers if topic.role == "cmd" else publishers)

    def _endpoints(self, topic: Topic) -> tuple[list[Any], list[Any]]:
        name = self._node.resolve_topic_name(topic.name)
        subscribers = self._node.get_subscriptions_info_by_topic(name)
        others = [end for end in subscribers if end.node_name != self._node.get_name()]
        return self._node.get_publishers_info_by_topic(name), others

    def _subscribe(self, topic: Topic) -> Heard:
        heard: Heard = []
        kind = next((kind for kind in wire.TYPES if wire.type_name(kind) == topic.type), "")

        def take(data: bytes) -> None:
            if topic.role == "movers":
                message = deserialize_message(data, PoseArray)
                frame = message.header.frame_id.lstrip("/") if message.poses else self._fleet.frame
                pose = wire.Pose(wire.stamp_of(message), frame, (0, 0, 0))
            elif topic.role == "nominal":
                pose = wire.Pose(wire.read_twist(data, kind)[0], self._fleet.frame, (0, 0, 0))
            else:
                pose = wire.read_pose(data, kind)
            heard.append((seconds(self._node), pose))

        durable = any(
            end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            for end in self._endpoints(topic)[0]
        )
        qos = latched() if durable and topic.role == "localiser" else lossy()
        self._node.create_subscription(
            wire.TYPES.get(kind, PoseArray), topic.name, take, qos, raw=True
        )
        return heard

    def _input(self, topic: Topic, heard: Heard) -> Iterator[str]:
        publishers, _ = self._endpoints(topic)
        if not publishers:
            yield f"nothing publishes {topic.name}; start it, or correct {topic.setting}"
        elif mismatch := topic.mismatch(end.topic_type for end in publishers):
            yield mismatch
        elif heard:
            yield from self._content(topic, heard)
        elif topic.role != "nominal":  # a planner with nothing to do is silent
            yield f"{topic.name} has a publisher, but no message came; check {_name(publishers[0])}"

    def _content(self, topic: Topic, heard: Heard) -> Iterator[str]:
        fleet, last = self._fleet, heard[-1][1]
        robot = fleet.robots[topic.row]
        if last.frame != fleet.frame and not (
            topic.role == "pose" and (robot.odom_origin or robot.localiser_topic)
        ):
            fix = f"publish it in '{fleet.frame}', or set frame: {last.frame}"
            if topic.role == "pose" and robot.pose_type == "odometry":
                fix = f"set {topic.where}.odom_origin or localiser_topic"
            yield f"{topic.name} is in frame '{last.frame}', not '{fleet.frame}'; {fix}"
        if tipped := [pose.flaw for _, pose in heard if "tipped" in pose.flaw]:
            yield f"{topic.name} {tipped[-1]}"
        elif last.value is None:
            yield f"{topic.name} holds no valid pose; see that the tracker can see the robot"
        if topic.role == "localiser":
            return
        ages = np.array([now - pose.stamp if pose.stamp else 0 for now, pose in heard])
        typical = float(np.median(ages))
        if typical > SKEW or typical < -0.02:
            way = "behind" if typical > 0 else "ahead of"
            yield (
                f"{topic.name} is stamped {abs(typical):.2f} s {way} this clock; synchronise the "
                "clocks (chrony), and use simulated time everywhere or nowhere"
            )
        elif topic.role != "nominal":
            yield from self._timing(topic, np.diff([now for now, _ in heard]), typical)

    def _timing(self, topic: Topic, gaps: Any, age: float) -> Iterator[str]:
        if len(gaps) == 0:
            yield f"only one message came on {topic.name}; the filter needs a steady stream"
            return
        gap = float(np.percentile(gaps, 95))
        self._facts.append(
            f"{topic.name}: {1 / max(gaps.mean(), 1e-9):.0f} Hz, {age * 1e3:.0f} ms old on arrival"
        )
        movers = self._fleet.movers
        key, limit = "latency", self._fleet.robots[topic.row].latency
        if movers and topic.role == "movers":
            key, limit = "timeout", movers.timeout
        if age + gap > limit:
            yield (
                f"{topic.name} gets {age + gap:.3f} s old, more than {topic.where}.{key} of "
                f"{limit:g} s; publish it sooner and more often, or raise {key}"
            )

    def _commands(self, topic: Topic) -> Iterator[str]:
        publishers, subscribers = self._endpoints(topic)
        if not subscribers:
            yield f"nothing listens on {topic.name}; start the base or correct {topic.setting}"
        if mismatch := topic.mismatch(end.topic_type for end in subscribers):
            yield mismatch
        for end in subscribers:
            verdict, reason = qos_check_compatible(_OFFERED, end.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                yield (
                    f"{_name(end)} cannot hear {topic.name}: incompatible QoS "
                    f"({reason.strip('; ')}); subscribe volatile and without a deadline"
                )
        filters = [end for end in publishers if self._is_filter(end)]
        nominal = self._fleet.robots[topic.row].nominal_topic
        for end in publishers:
            if end not in filters:
                yield f"{_name(end)} bypasses the filter on {topic.name}; remap it to {nominal}"
        if len(filters) > 1:
            names = " and ".join(map(_name, filters))
            yield f"{names} both command {topic.name}; set `controls` on each"
        if not filters:
            self._facts.append(f"{topic.name}: no filter is publishing yet")

    def _is_filter(self, end: Any) -> bool:
        """A filter may have any name, but only a filter has this service."""
        try:
            services = self._node.get_service_names_and_types_by_node(
                end.node_name, end.node_namespace
            )
        except RuntimeError:  # the node has gone, or is no ROS node
            return False
        return any(name.endswith("/reload_fleet") for name, _ in services)


def _name(end: Any) -> str:
    return f"{end.node_namespace.rstrip('/')}/{end.node_name}"
