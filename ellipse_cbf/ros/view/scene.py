"""The markers that are in force, kept by RViz's rules, and joined into a few objects to draw."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from visualization_msgs.msg import Marker

from ellipse_cbf.ros.view.shapes import Shape, Style, joined, shape_of

MAX_MARKERS = 50_000
Layer = dict[tuple[Style, int], Shape]  # the number tells texts apart, which cannot be joined


@dataclass
class _Entry:
    source: str  # the node that sent it
    came: float  # s
    expires: float  # s
    marker: Any  # None once it has been turned into `shape`
    shape: Shape | None = None


class Scene:
    """A marker is known by its namespace and id, whichever node sent it.

    So what all the nodes of a split fleet send, such as the room, is drawn once.
    """

    def __init__(self) -> None:
        self._spaces: dict[str, dict[int, _Entry]] = defaultdict(dict)
        self._changed: set[str] = set()
        self.count = 0

    def take(self, source: str, marker: Any, now: float) -> None:
        """Add, replace or delete. A node deletes only what it has sent itself."""
        old = self._spaces.get(marker.ns, {}).get(marker.id)
        if marker.action == Marker.DELETEALL:
            self._drop(lambda space, entry: entry.source == source and marker.ns in ("", space))
        elif marker.action == Marker.DELETE:
            if old and old.source == source:
                self._remove(marker.ns, marker.id)
        elif old or self.count < MAX_MARKERS:
            lifetime = marker.lifetime.sec + marker.lifetime.nanosec * 1e-9 or math.inf
            self._spaces[marker.ns][marker.id] = _Entry(source, now, now + lifetime, marker)
            self._changed.add(marker.ns)
            if old is None:
                self.count += 1

    def expire(self, now: float) -> None:
        """Drop the markers whose lifetime is over."""
        self._drop(lambda _, entry: entry.expires <= now)

    def forget(self, source: str, until: float) -> None:
        """Drop what came from a node up to some time."""
        self._drop(lambda _, entry: entry.source == source and entry.came <= until)

    def count_in(self, space: str) -> int:
        """How many markers a namespace holds."""
        return len(self._spaces.get(space, ()))

    def changes(self) -> dict[str, Layer]:
        """All that is in each namespace that has changed since the last call."""
        changed = self._changed
        self._changed = set()
        return {space: self._layer(space) for space in sorted(changed)}

    def _layer(self, space: str) -> Layer:
        groups = defaultdict(list)
        for number, entry in self._spaces.get(space, {}).items():
            if entry.marker is not None:
                entry.shape = shape_of(entry.marker)
                entry.marker = None
            shape = entry.shape
            if shape:
                groups[shape.style, number if shape.style.text else 0].append(shape)
        return {key: joined(shapes) for key, shapes in groups.items()}

    def _drop(self, unwanted: Callable[[str, _Entry], bool]) -> None:
        for space, entries in list(self._spaces.items()):
            for number in [number for number, entry in entries.items() if unwanted(space, entry)]:
                self._remove(space, number)

    def _remove(self, space: str, number: int) -> None:
        del self._spaces[space][number]
        if not self._spaces[space]:
            del self._spaces[space]
        self._changed.add(space)
        self.count -= 1
