"""How a key of the fleet file is declared: as a dataclass field with a unit, bounds and text."""

from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal

MAX_SECTORS = 32
Kind = Literal[
    "number",
    "flag",
    "choice",
    "text",
    "topic",
    "vector",
    "points",
    "sectors",
    "section",
    "sections",
    "named",
]


@dataclass(frozen=True)
class Key:
    """One key. The reader, the reference page, the schema and the ROS parameters all use this."""

    kind: Kind
    description: str
    default: Any = None  # MISSING makes the key required
    unit: str = ""
    low: float = -1e7
    high: float = 1e7
    choices: tuple[str, ...] = ()
    length: int = 0  # of a vector; the fewest points of a list
    section: Any = None  # the dataclass of a nested mapping
    absent: str = ""  # what leaving it out means, where the default value does not say
    most: int = 0  # if set, it takes one value or a list of up to so many, and gives a tuple
    live: bool = False  # also a ROS parameter that can change while running

    @property
    def required(self) -> bool:
        """Whether the key must be given."""
        return self.default is MISSING

    @property
    def allowed(self) -> str:
        """The values it takes, in words."""
        span = f"from {self.low:g} to {self.high:g}" if self.high < 1e7 else "in"
        amount = f"{span} {self.unit}".strip()
        by_kind = {
            "number": f"a number {amount}",
            "flag": "true or false",
            "choice": "one of " + ", ".join(self.choices),
            "text": "text",
            "topic": "a topic name such as tug/cmd_vel",
            "vector": f"a list of {self.length} numbers {amount}",
            "points": f"a list of {self.length} or more [x, y] points {amount}",
            "sectors": f"a list of up to {MAX_SECTORS} [from, to] pairs {amount}",
            "section": "a mapping of keys",
            "sections": "a list of mappings",
            "named": "a mapping from names to keys",
        }
        one = by_kind[self.kind]
        return f"{one}, or a list of up to {self.most}" if self.most else one


def key(kind: Kind, default: Any, description: str, **details: Any) -> Any:
    """A dataclass field that is read from the file."""
    return field(default=default, metadata={"key": Key(kind, description, default, **details)})


def number(default: Any, unit: str, low: float, high: float, description: str, **more: Any) -> Any:
    """A field that holds a bounded number."""
    return key("number", default, description, unit=unit, low=low, high=high, **more)


def choice(choices: str, description: str) -> Any:
    """A field that holds one of the space-separated `choices`, the first by default."""
    return key("choice", choices.split()[0], description, choices=tuple(choices.split()))


def keys_of(section: Any) -> dict[str, Key]:
    """The keys of a section's dataclass, by name."""
    return {item.name: item.metadata["key"] for item in fields(section) if "key" in item.metadata}
