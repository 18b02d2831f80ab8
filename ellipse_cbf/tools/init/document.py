"""A ROS parameter file, and which of its sections reach which node."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ellipse_cbf.fleet.document import Node, parse, read_text

MAX_NAME = 255  # characters in the full name of a node or a parameter
MAX_SECTIONS = 10_000
MARKER = "ros__parameters"


@dataclass(frozen=True)
class Section:
    """What stands under one `ros__parameters`."""

    pattern: str  # the keys above it, joined by slashes
    values: dict[str, Node]  # by dotted name
    node: Node


@dataclass(frozen=True)
class Document:
    """A file's sections, in order, and the keys that it gives twice."""

    path: Path
    text: str
    sections: list[Section]
    repeats: list[Node]


def read_parameters(path: Path) -> Document:
    """Read a parameter file. Nested and dotted names come out alike."""
    return parse_parameters(read_text(path), path)


def parse_parameters(text: str, path: Path) -> Document:
    """The same from its text."""
    repeats: list[Node] = []
    root = parse(text, path, repeats=repeats)
    sections = list(_sections(root, ""))
    if not sections:
        raise root.error("", f"not a ROS parameter file: it has no {MARKER} under a node's name")
    if len(sections) > MAX_SECTIONS:
        raise root.error("", f"more than the limit of {MAX_SECTIONS:,} sections of {MARKER}")
    return Document(path, text, sections, repeats)


def parts(name: str) -> tuple[str, ...]:
    """What stands between the slashes of a name."""
    return tuple(filter(None, name.split("/")))


def matches(pattern: tuple[str, ...], name: tuple[str, ...]) -> bool:
    """Whether a node's name fits: `*` stands for one part of it, and `**` for any number."""
    if pattern and pattern[-1] not in (name[-1], "*", "**"):
        return False
    rests = {name}
    for part in pattern:
        if part == "**":
            longest = max(rests, key=len)
            rests = {longest[k:] for k in range(len(longest) + 1)}
        else:
            rests = {rest[1:] for rest in rests if rest and part in ("*", rest[0])}
        if not rests:
            return False
    return () in rests


def _sections(node: Node, pattern: str) -> Iterator[Section]:
    if not isinstance(node.value, dict):
        return
    for key, item in node.value.items():
        if key != MARKER:
            yield from _sections(item, _joined(pattern, "/", key, item))
        elif pattern and isinstance(item.value, dict):
            yield Section(pattern, dict(_flattened(item, "")), node)


def _flattened(node: Node, name: str) -> Iterator[tuple[str, Node]]:
    if isinstance(node.value, dict):
        for key, item in node.value.items():
            yield from _flattened(item, _joined(name, ".", key, item))
    elif node.value is not None:
        yield name, node


def _joined(above: str, separator: str, key: str, item: Node) -> str:
    name = f"{above}{separator}{key}" if above else key
    if len(name) > MAX_NAME:
        raise item.error("", f"a name is longer than the limit of {MAX_NAME} characters")
    return name
