"""The way from the filter to each base: who hears it, and who else can command the base."""

from collections.abc import Iterator
from typing import Any

from rclpy.duration import Infinite
from rclpy.node import Node
from rclpy.qos import LivelinessPolicy, QoSCompatibility, QoSProfile, qos_check_compatible

from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.ros.inspection.graph import (
    TWISTS,
    Findings,
    name_of,
    offered_by,
    publishers,
    subscribers,
)
from ellipse_cbf.ros.middleware.topics import Topic

_MOST_HOPS = 4  # nodes between the filter and a base that are followed
_OFFERED = QoSProfile(  # the filter's commands, with the defaults as the middleware resolves them
    depth=1,
    deadline=Infinite,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Infinite,
)


class Commands:
    """One robot's `cmd_topic`. The graph alone shows all of this."""

    def __init__(self, node: Node, fleet: Fleet, topic: Topic) -> None:
        self._node, self._topic = node, topic
        self._nominal = fleet.robots[topic.row].nominal_topic
        self._fleet, self.ready = fleet, True

    def poll(self, _: object) -> None:
        """There is nothing to listen to."""

    def judge(self, found: Findings) -> None:
        """Add what is wrong."""
        node, topic = self._node, self._topic
        filters = [end for end in publishers(node, topic.name) if self._is_filter(end)]
        if len(filters) > 1:
            names = " and ".join(map(name_of, filters))
            found.problems.append(f"{names} both command {topic.name}; set `controls` on each")
        if not filters:
            found.facts.append(f"{topic.name}: no filter is publishing yet")
        found.problems += self._listeners()
        self._follow(topic.name, set(map(name_of, filters)), found, _MOST_HOPS)

    def _listeners(self) -> Iterator[str]:
        topic = self._topic
        if not (ends := subscribers(self._node, topic.name)):
            yield f"nothing listens on {topic.name}; start the base or correct {topic.setting}"
        if mismatch := topic.mismatch(end.topic_type for end in ends):
            yield mismatch
        for end in ends:
            verdict, reason = qos_check_compatible(_OFFERED, end.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                yield (
                    f"{name_of(end)} cannot hear {topic.name}: incompatible QoS "
                    f"({reason.strip('; ')}); subscribe volatile and without a deadline"
                )

    def _follow(self, topic: str, senders: set[str], found: Findings, hops: int) -> None:
        """Go downstream from a topic that only `senders` should publish."""
        node = self._node
        for rival in sorted(set(map(name_of, publishers(node, topic))) - senders):
            found.problems.append(
                f"{rival} bypasses the filter on {topic}; remap it to {self._nominal}"
            )
        for end in subscribers(node, topic) if hops else ():
            outputs = self._twists(node.get_publisher_names_and_types_by_node, end)
            others = self._twists(node.get_subscriber_names_and_types_by_node, end)
            others = [name for name in others if name != node.resolve_topic_name(topic)]
            if outputs and others:
                found.problems.append(
                    f"{name_of(end)} is a mux between the filter and the base, so "
                    f"{', '.join(others)} can bypass the filter, or be masked by its zeros; send "
                    f"the mux's output to {self._nominal}, and set {self._topic.setting}: "
                    f"{outputs[0]}"
                )
            elif outputs:
                found.facts.append(f"{topic}: {name_of(end)} passes it on to {', '.join(outputs)}")
                for output in outputs:
                    self._follow(output, {name_of(end)}, found, hops - 1)

    def _twists(self, query: Any, end: Any) -> list[str]:
        """A node's topics of twists. A simulator or a bridge serves many of the fleet's own."""
        names = [name for name, kinds in offered_by(query, end).items() if TWISTS & set(kinds)]
        robots = self._fleet.robots if names else ()
        own = {name for robot in robots for name in (robot.cmd_topic, robot.nominal_topic)}
        return sorted(set(names) - set(map(self._node.resolve_topic_name, own)))

    def _is_filter(self, end: Any) -> bool:
        """A filter may have any name, but only a filter has this service."""
        services = offered_by(self._node.get_service_names_and_types_by_node, end)
        return any(name.endswith("/reload_fleet") for name in services)
