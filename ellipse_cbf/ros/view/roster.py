"""What the filter nodes last said of themselves and of their robots, and how long ago."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ellipse_cbf.fleet.reader import MAX_ROBOTS

OK, WARN, ERROR, STALE = range(4)  # the levels of DiagnosticStatus
MAX_REASON = 500  # characters
_SILENCE = 2.0  # s without a message after which a node counts as silent
_SILENCE_PER_ROBOT = 0.02  # s; a large fleet's statuses come less often
_ROUNDS = 2  # of statuses that may lack a robot before it counts as gone from the fleet


class Row(NamedTuple):
    """A line of the list, about a robot or a node."""

    name: str
    level: int
    state: str
    reason: str


@dataclass
class _Filter:
    found: float  # s
    heard: float | None = None  # s
    loop: Row | None = None
    rounds: int = 0
    replaced: bool = False  # whether it is silent, and other nodes have taken over its robots
    robots: dict[str, tuple[int, Row]] = field(default_factory=dict)  # with the row's round

    def silent(self, now: float) -> bool:
        last = self.found if self.heard is None else self.heard
        return now - last > max(_SILENCE, _SILENCE_PER_ROBOT * len(self.robots))


class Roster:
    """Follows /diagnostics."""

    def __init__(self) -> None:
        self._filters: dict[str, _Filter] = {}

    def start(self, node: str, now: float) -> None:
        """Follow a filter node that has started, or started again."""
        self._filters[node] = _Filter(now)

    def hear(self, node: str, now: float) -> None:
        """Note a sign of life."""
        self._filters[node].heard = now

    def take(self, status: Any, now: float) -> None:
        """Take in a DiagnosticStatus. Those of other nodes are ignored."""
        node, _, subject = status.name.partition(": ")
        known = self._filters.get(node)
        if not known:
            return
        known.heard = now
        known.replaced = False
        level = min(ord(status.level), STALE)
        reason = status.message[:MAX_REASON]
        if subject == "loop":  # the first of each round
            known.loop = Row(node, level, "live", reason)
            known.rounds = known.rounds + 1
            oldest = known.rounds - _ROUNDS
            known.robots = {name: kept for name, kept in known.robots.items() if kept[0] >= oldest}
        elif subject.startswith("robot "):
            name = subject.removeprefix("robot ")[:MAX_REASON]
            state = next((item.value for item in status.values if item.key == "state"), "")
            if name in known.robots or len(known.robots) < MAX_ROBOTS:
                known.robots[name] = known.rounds, Row(name, level, state[:MAX_REASON], reason)

    def nodes(self, now: float) -> list[Row]:
        """A row for each node, but for silent ones whose robots others have taken over."""
        live = {row.name for row in self.robots(now) if row.level != STALE}
        rows = []
        for node, known in sorted(self._filters.items()):
            if not known.silent(now):
                rows.append(known.loop or Row(node, WARN, "starting", ""))
            elif known.heard is None:
                rows.append(Row(node, WARN, "silent", "it has sent nothing yet; is it configured?"))
            elif known.replaced or (live and live >= known.robots.keys()):
                known.replaced = True
                known.robots = {}
            else:
                rows.append(Row(node, ERROR, "silent", f"nothing for {now - known.heard:.0f} s"))
        return rows

    def robots(self, now: float) -> list[Row]:
        """A row for each robot, in the order of the fleet file within each node."""
        rows: dict[str, Row] = {}
        for _, known in sorted(self._filters.items()):
            silent = known.silent(now)
            for name, (_, row) in known.robots.items():
                if silent:
                    rows.setdefault(name, Row(name, STALE, "unknown", f"last: {row.reason}"))
                else:
                    rows[name] = row
        return list(rows.values())
