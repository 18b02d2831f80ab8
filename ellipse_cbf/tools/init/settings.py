"""Values that know where they came from."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.document import Node

T = TypeVar("T")


@dataclass(frozen=True)
class Setting:
    """One line of the fleet file. One that is not `active` is written as a comment."""

    key: str
    value: Any
    comment: str
    origin: Node | None = None  # the place to blame if the fleet's reader refuses the value
    active: bool = True

    @property
    def values(self) -> list[Any]:
        """Those of a key that takes one value or several."""
        return self.value if isinstance(self.value, list) else [self.value]


def guess(key: str, value: Any, reason: str, origin: Node | None = None) -> Setting:
    """A setting that the parameters do not settle."""
    return Setting(key, value, f"GUESS: {reason}", origin)


@dataclass(frozen=True)
class Parameter(Generic[T]):
    """A Nav2 parameter, or its default if it is not `given`."""

    value: T
    name: str  # with its node's, as in `velocity_smoother.max_accel`
    node: Node
    given: bool

    @property
    def source(self) -> str:
        """Where a reader can find it."""
        if self.given:
            return f"{self.name}, line {self.node.line}"
        return f"Nav2's default for {self.name}"

    def error(self, problem: str) -> FleetError:
        """An error that names the file, the line and the parameter."""
        return self.node.error(self.name, problem)

    def setting(self, key: str, value: Any = None, remark: str = "") -> Setting:
        """A setting that comes from this parameter, with its value unless another is given."""
        comment = f"{self.source}; {remark}" if remark else self.source
        return Setting(key, self.value if value is None else value, comment, self.node)
