"""Who is at the ends of a topic, for `check --live`."""

from dataclasses import dataclass, field
from typing import Any

from rclpy.node import Node

from ellipse_cbf.ros.middleware.topics import Topic


@dataclass
class Findings:
    """What was measured, and the problems, each with its fix."""

    facts: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def publishers(node: Node, topic: str) -> list[Any]:
    """The endpoints that publish a topic."""
    return list(node.get_publishers_info_by_topic(node.resolve_topic_name(topic)))


def subscribers(node: Node, topic: str) -> list[Any]:
    """Those that subscribe to it, but for this node's own."""
    found = node.get_subscriptions_info_by_topic(node.resolve_topic_name(topic))
    return [end for end in found if end.node_name != node.get_name()]


def unpublished(node: Node, topic: Topic) -> str:
    """The problem, if nothing publishes an input, or not with its type."""
    ends = publishers(node, topic.name)
    if not ends:
        return f"nothing publishes {topic.name}; start it, or correct {topic.setting}"
    return topic.mismatch(end.topic_type for end in ends)


def is_named(end: Any) -> bool:
    """Whether the name of an endpoint's node is known. It is announced apart from the endpoint."""
    return "UNKNOWN" not in end.node_name


def name_of(end: Any) -> str:
    """The full name of an endpoint's node."""
    if not is_named(end):
        return "a node that has not given its name yet"
    return f"{end.node_namespace.rstrip('/')}/{end.node_name}"


def offered_by(query: Any, end: Any) -> dict[str, list[str]]:
    """The names and types that one of a node's `get_*_by_node` methods gives for an endpoint."""
    try:
        return dict(query(end.node_name, end.node_namespace))
    except RuntimeError:  # the node has gone, or is no ROS node
        return {}
