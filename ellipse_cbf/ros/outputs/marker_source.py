"""What the filter's markers and the simulator's share: the topic, the plain shapes and people."""

from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Point
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ellipse_cbf.arrays import Array, plane
from ellipse_cbf.ros.middleware.mailbox import outlet

LIFETIME = 2  # s, or rounds of all markers, after which RViz drops what is no longer sent
Colour = tuple[float, float, float, float]
_YELLOW = (0.95, 0.8, 0.1, 0.9)


class MarkerSource:
    """A node's `~/markers`."""

    def __init__(self, node: Node) -> None:
        self._out = outlet(node, MarkerArray, "~/markers", 200)
        self._frame = ""
        self._lifetime = LIFETIME

    def listeners(self) -> int:
        """How many subscribe to the markers."""
        return int(self._out.get_subscription_count())

    def _publish_people(self, number: int, people: Array, radius: float) -> None:
        """Draw those of (m, 2) people whose places are known."""
        places = plane(people[np.isfinite(people).all(axis=1)])
        discs = self._path("people", number, Marker.SPHERE_LIST, places, _YELLOW, 2 * radius)
        self._out.publish(MarkerArray(markers=[discs]))

    def _marker(self, space: str, number: int, kind: int, colour: Colour) -> Marker:
        marker = Marker(ns=space, id=number, type=kind)
        marker.header.frame_id = self._frame
        marker.lifetime.sec = self._lifetime
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
        return marker

    def _path(
        self,
        space: str,
        number: int,
        kind: int,
        points: "Sequence[complex] | Array",
        colour: Colour,
        width: float,
    ) -> Marker:
        """A marker made of points. RViz rejects one without any, or with NaN, so it is deleted."""
        marker = self._marker(space, number, kind, colour)
        points = np.asarray(points, complex)
        if len(points) == 0 or not np.isfinite(points).all():
            marker.action = Marker.DELETE
            return marker
        marker.points = [Point(x=point.real, y=point.imag) for point in points.tolist()]
        marker.pose.position.z = 0.05
        marker.scale.x = width
        if kind == Marker.SPHERE_LIST:
            marker.scale.y = width
            marker.scale.z = width
        return marker
