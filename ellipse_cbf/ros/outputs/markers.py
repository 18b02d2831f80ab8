"""The scene for RViz and the table of lines for plots, made only while someone listens."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

import numpy as np
from geometry_msgs.msg import Point
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from ellipse_cbf.arrays import Array, join, plane, unit
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import piece_groups
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import outlet
from ellipse_cbf.ros.session import Session, Snapshot
from ellipse_cbf.sim.recording import LINE_COLUMNS, line_table
from ellipse_cbf.states import State
from ellipse_cbf.tick.result import scanned_by

ROOM_PERIOD = 5.0  # s
_LIFETIME = 2  # s, or rounds of all markers, after which RViz drops what is no longer sent
_PER_MESSAGE = 4  # robots; small messages keep each piece of work short
_SEGMENTS_PER_MESSAGE = 100
_MOST_WALLS = 20_000  # the longest are drawn
_TRAIL, _TRAIL_STEP = 60, 0.08  # points, and m between them
Colour = tuple[float, float, float, float]
_FREE, _CORRECTED, _HELD = (0.2, 0.5, 0.9, 0.8), (1.0, 0.55, 0.0, 0.9), (0.85, 0.1, 0.1, 0.9)
_GREY, _DARK, _GREEN = (0.55, 0.55, 0.55, 0.9), (0.1, 0.1, 0.1, 1.0), (0.1, 0.7, 0.2, 1.0)
_SEEN, _REMEMBERED = (0.9, 0.1, 0.5, 1.0), (0.9, 0.6, 0.75, 1.0)
_ROUTE = (0.55, 0.3, 0.8, 0.8)
_COLOURS = dict.fromkeys((State.PASSED, State.IDLE, State.LIMITED, State.SLOWED), _FREE)
_COLOURS |= dict.fromkeys(
    (State.STEERED, State.GIVING_WAY, State.YIELDING, State.CORRECTED, State.BRAKING), _CORRECTED
)
_COLOURS[State.UNCONTROLLED] = _GREY


class Markers:
    """Publishes `~/markers` and `~/lines`."""

    def __init__(self, node: Node) -> None:
        self._out = outlet(node, MarkerArray, "~/markers", 200)
        self._lines_out = outlet(node, Float64MultiArray, "~/lines", 50)
        self._odometry: dict[str, deque[complex]] = defaultdict(lambda: deque(maxlen=_TRAIL))
        self._frame, self._walls = "", (np.zeros(0), np.zeros(0))
        self._zones: list[Array] = []
        self._lifetime = _LIFETIME

    def listeners(self) -> int:
        """How many subscribe to the markers."""
        return int(self._out.get_subscription_count())

    def publish_lines(self, snapshot: Snapshot) -> Iterator[None]:
        """A chore: the tick's time, then a row of `LINE_COLUMNS` for each near pair."""
        if self._lines_out.get_subscription_count():
            table, names = line_table(snapshot.result), ",".join(LINE_COLUMNS)
            self._lines_out.publish(wire.table_message(snapshot.now, table, "pair", names))
            yield

    def publish(self, session: Session, snapshot: Snapshot) -> Iterator[None]:
        """A chore: the robots, lines and people of one tick."""
        if not self.listeners():
            return
        fleet, pairs, began = session.fleet, snapshot.result.pairs, time.monotonic()
        rows = [row for row in session.tracked if np.isfinite(snapshot.poses[row]).all()]
        for start in range(0, len(rows), _PER_MESSAGE):
            markers = []
            for row in rows[start : start + _PER_MESSAGE]:
                yield
                mine = pairs.first == row
                touch, normal = plane(pairs.point[mine]), plane(pairs.normal[mine])
                other = plane(pairs.other_point[mine])
                markers += self._robot(fleet, snapshot, row)
                markers += self._route(snapshot, row) if fleet.robots[row].plan_topic else []
                markers += self._scanned(snapshot, row) if fleet.robots[row].scan_topic else []
                markers += [
                    self._segments(
                        "lines", row, touch - 0.5j * normal, touch + 0.5j * normal, _DARK, 0.008
                    ),
                    self._segments(
                        "gaps", row, other, other - pairs.h[mine] * normal, _GREEN, 0.015
                    ),
                ]
            self._out.publish(MarkerArray(markers=markers))
        if fleet.movers:
            people = plane(snapshot.people[np.isfinite(snapshot.people).all(axis=1)])
            discs = self._path(
                "people",
                0,
                Marker.SPHERE_LIST,
                people,
                (0.95, 0.8, 0.1, 0.9),
                2 * fleet.movers.radius,
            )
            self._out.publish(MarkerArray(markers=[discs]))
        self._lifetime = _LIFETIME * math.ceil(time.monotonic() - began + 1e-9)

    def prepare(self, fleet: Fleet) -> None:
        """Work out the lines of a fleet's room. That can take seconds, so the robots must stand."""
        self._frame = fleet.frame
        self._zones = [plane(np.array([*zone.polygon, zone.polygon[0]])) for zone in fleet.zones]
        self._odometry.clear()
        self.set_walls(join([pieces for pieces, _ in piece_groups(fleet)]))

    def set_walls(self, pieces: Ellipses) -> None:
        """Draw these pieces of the room from now on."""
        straight = np.flatnonzero(pieces.minor == 0)
        if len(straight) > _MOST_WALLS:
            straight = straight[np.argpartition(-pieces.major[straight], _MOST_WALLS)[:_MOST_WALLS]]
        walls = pieces.take(straight)
        rings = pieces.take(np.flatnonzero(pieces.minor > 0)).boundary(33)
        starts = np.append(walls.centre - walls.axis * walls.major, rings[:-1])
        self._walls = starts, np.append(walls.centre + walls.axis * walls.major, rings[1:])

    def publish_room(self) -> Iterator[None]:
        """A chore: the obstacles, the bounds, the map's walls and the zones."""
        if not self.listeners():
            return
        starts, ends = self._walls
        for number, first in enumerate(range(0, len(starts), _SEGMENTS_PER_MESSAGE)):
            yield
            part = slice(first, first + _SEGMENTS_PER_MESSAGE)
            marker = self._segments("room", number, starts[part], ends[part], _DARK, 0.04)
            self._publish_lasting(marker)
        for number, ring in enumerate(self._zones):
            yield
            self._publish_lasting(self._path("zones", number, Marker.LINE_STRIP, ring, _FREE, 0.02))

    def _publish_lasting(self, marker: Marker) -> None:
        marker.lifetime.sec = int(3 * ROOM_PERIOD)
        self._out.publish(MarkerArray(markers=[marker]))

    def _robot(self, fleet: Fleet, snapshot: Snapshot, row: int) -> list[Marker]:
        robot, result = fleet.robots[row], snapshot.result
        x, y, yaw = snapshot.poses[row]
        origin, heading = x + 1j * y, np.exp(1j * yaw)
        outline = shapes_of([robot]).placed(origin, heading)
        colour = _COLOURS.get(result.states[row], _HELD)
        body = self._body(row, outline, colour)
        name = self._marker("names", row, Marker.TEXT_VIEW_FACING, _DARK)
        top = outline.extreme_point(np.array([1j]))[0]
        wire.set_pose(name.pose, top.real, top.imag + 0.1, 0)
        name.text, name.pose.position.z, name.scale.x, name.scale.z = robot.name, 0.2, 0.04, 0.15
        trail = self._odometry[robot.name]
        if not trail or abs(trail[-1] - origin) > _TRAIL_STEP:
            trail.append(complex(origin))
        nose = outline.centre + heading * outline.extent(np.array([heading]))
        envelope = plane(result.envelopes[row]) if fleet.method == "robust" else np.zeros(0)
        markers = [
            body,
            name,
            self._segments("headings", row, outline.centre, nose, (1.0, 1.0, 1.0, 1.0), 0.02),
            self._path(
                "trails", row, Marker.LINE_STRIP, [*trail, origin], (*_FREE[:3], 0.5), 0.012
            ),
            self._path(
                "envelopes", row, Marker.LINE_STRIP, [*envelope, *envelope[:1]], colour, 0.01
            ),
        ]
        for space, twists, tint in (
            ("nominal", snapshot.nominal, _GREY),
            ("safe", result.commands, _GREEN),
        ):
            with np.errstate(invalid="ignore"):
                reach = 0.5 * plane(twists[row]) * heading  # half a second of travel
            ends = [origin, origin + reach] if 0.01 < abs(reach) < 1e3 else []
            arrow = self._path(space, row, Marker.ARROW, ends, tint, 0.025)
            arrow.scale.y, arrow.scale.z = 0.07, 0.0
            arrow.pose.position.z += 0.03 * (space == "safe")
            markers.append(arrow)
        return markers

    def _route(self, snapshot: Snapshot, row: int) -> list[Marker]:
        """What is left of a robot's route, and the place up to which it may go."""
        route = snapshot.result.routes.get(row)
        points = plane(route.points) if route and len(route.points) > 1 else np.zeros(0)
        place = (
            [] if route is None or route.waiting_place is None else [complex(*route.waiting_place)]
        )
        return [
            self._path("routes", row, Marker.LINE_STRIP, points, _ROUTE, 0.025),
            self._path("waiting_places", row, Marker.SPHERE_LIST, place, _CORRECTED, 0.18),
        ]

    def _scanned(self, snapshot: Snapshot, row: int) -> list[Marker]:
        """The pieces that a robot has made of its scans; a lone point is drawn as a dash."""
        pieces, remembered = scanned_by(snapshot.result, row)
        half = unit(pieces.half) * np.maximum(np.abs(pieces.half) + pieces.radius, 0.02)
        starts, ends = pieces.centre - half, pieces.centre + half
        return [
            self._segments("scanned", row, starts[~remembered], ends[~remembered], _SEEN, 0.05),
            self._segments(
                "remembered", row, starts[remembered], ends[remembered], _REMEMBERED, 0.05
            ),
        ]

    def _body(self, row: int, outline: Outlines, colour: Colour) -> Marker:
        """A flat cylinder for an ellipse, and a fan of triangles for a polygon."""
        centre = outline.centre[0]
        if outline.cornered[0]:
            rim = outline.boundary(0)[:, 0]
            fan = np.column_stack([np.full(len(rim) - 1, centre), rim[:-1], rim[1:]]).ravel()
            body = self._path("robots", row, Marker.TRIANGLE_LIST, fan, colour, 1.0)
            body.scale.y, body.scale.z, body.pose.position.z = 1.0, 1.0, 0.02
            return body
        body = self._marker("robots", row, Marker.CYLINDER, colour)
        wire.set_pose(body.pose, centre.real, centre.imag, float(np.angle(outline.axis[0])))
        body.scale.x, body.scale.y = 2 * float(outline.major[0]), 2 * float(outline.minor[0])
        body.scale.z = 0.04
        return body

    def _marker(self, space: str, number: int, kind: int, colour: Colour) -> Marker:
        marker = Marker(ns=space, id=number, type=kind)
        marker.header.frame_id, marker.lifetime.sec = self._frame, self._lifetime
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
        marker, points = self._marker(space, number, kind, colour), np.asarray(points, complex)
        if len(points) == 0 or not np.isfinite(points).all():
            marker.action = Marker.DELETE
            return marker
        marker.points = [Point(x=point.real, y=point.imag) for point in points.tolist()]
        marker.pose.position.z, marker.scale.x = 0.05, width
        if kind == Marker.SPHERE_LIST:
            marker.scale.y = marker.scale.z = width
        return marker

    def _segments(
        self, space: str, number: int, starts: Array, ends: Array, colour: Colour, width: float
    ) -> Marker:
        return self._path(
            space, number, Marker.LINE_LIST, np.column_stack([starts, ends]).ravel(), colour, width
        )
