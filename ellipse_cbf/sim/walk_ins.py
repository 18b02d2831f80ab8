"""The events in which a person or a driven vehicle runs into a robot that stands.

These are the collisions that passive safety allows.
"""

from collections.abc import Iterable
from dataclasses import dataclass

PERSON = "a person"


@dataclass(frozen=True)
class WalkIn:
    """One event, at its deepest."""

    time: float  # s
    robot: str
    by: str  # `PERSON`, or the name of a vehicle
    gap: float  # m, below zero

    def text(self) -> str:
        """The event for people."""
        return f"{self.robot} by {self.by} at {self.time:.1f} s, gap {self.gap:.3f} m"


class WalkIns:
    """Joins overlaps into events. An event lasts for as long as its two bodies overlap."""

    def __init__(self) -> None:
        self.events: list[WalkIn] = []
        self._open: dict[int, complex] = {}  # by index in `events`, where the other body was

    def watch(self, overlaps: Iterable[tuple[WalkIn, complex]]) -> None:
        """Take all overlaps of one instant, each with the centre of the body that came.

        People have no names and no fixed order, so the nearest of the last instant is the same one.
        """
        before = self._open
        self._open = {}
        for now, place in overlaps:
            same = [
                (abs(place - last), k)
                for k, last in before.items()
                if (self.events[k].robot, self.events[k].by) == (now.robot, now.by)
            ]
            if same:
                _, k = min(same)
                del before[k]
                self.events[k] = min(self.events[k], now, key=lambda event: event.gap)
            else:
                k = len(self.events)
                self.events.append(now)
            self._open[k] = place
