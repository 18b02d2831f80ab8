"""Changes values in the text of a parameter file, and leaves every other character as it is."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from ellipse_cbf.fleet.document import LOADER
from ellipse_cbf.tools.init.document import MARKER

_BREAK = re.compile("\r\n|[\r\n\x85\u2028\u2029]")  # what YAML counts lines by
_Keys = tuple[str, ...]


@dataclass
class _Mapping:
    """Where one ends. Offsets count characters."""

    is_flow: bool
    column: int = 0  # of its keys
    end: int = 0  # of its last value


@dataclass
class _Layout:
    """By the keys that lead there. What has an anchor is left out, since others may share it."""

    scalars: dict[_Keys, tuple[int, int]] = field(default_factory=dict)  # start and end
    mappings: dict[_Keys, _Mapping] = field(default_factory=dict)
    end: int = 0  # of the last thing that was read


def with_value(text: str, section: str, name: str, value: str | float | bool) -> str:
    """`text` with one parameter set in the section with this pattern, which is added if need be.

    The value is replaced where it stands. If it does not stand there, a line is added.
    """
    layout = _layout(text)
    written = json.dumps(value, ensure_ascii=False)
    newline = "\r\n" if "\r\n" in text else "\n"
    own = [keys for keys in layout.mappings if keys[-1:] == (MARKER,)]
    own = [keys for keys in own if "/".join(keys[:-1]) == section]
    if not own:
        top = layout.mappings.get((), _Mapping(is_flow=False, end=len(text)))
        lines = [f"{json.dumps(section)}:", f"  {MARKER}:", f"    {name}: {written}"]
        if top.is_flow:
            lines = [f"{json.dumps(section)}: {{{MARKER}: {{{name}: {written}}}}}"]
        return _appended(text, top, lines, newline)
    depth = len(own[-1])
    for keys, (start, end) in reversed(layout.scalars.items()):
        if keys[:depth] == own[-1] and ".".join(keys[depth:]) == name and start < end:
            return text[:start] + written + text[end:]
    return _appended(text, layout.mappings[own[-1]], [f"{name}: {written}"], newline)


def _appended(text: str, mapping: _Mapping, lines: list[str], newline: str) -> str:
    if mapping.is_flow:
        return f"{text[: mapping.end]}, {lines[0]}{text[mapping.end :]}"
    found = _BREAK.search(text, mapping.end)
    end = found.start() if found else len(text)  # after any comment on that line
    added = "".join(newline + " " * mapping.column + line for line in lines)
    return text[:end] + added + text[end:]


def _layout(text: str) -> _Layout:
    line_starts = [0, *(found.end() for found in _BREAK.finditer(text))]
    events = yaml.parse(text, LOADER)
    layout = _Layout()

    def offset(mark: Any) -> int:
        return int(line_starts[mark.line] + mark.column)

    def read(event: Any, keys: _Keys | None) -> None:
        """One value. `keys` is None if it is not to be entered."""
        if event.anchor:
            keys = None
        if isinstance(event, yaml.CollectionStartEvent):
            read_collection(event, keys)
            return
        start = offset(event.start_mark)
        layout.end = start + len(text[start : offset(event.end_mark)].rstrip())
        if keys is not None:
            layout.scalars[keys] = start, layout.end

    def read_collection(start: Any, keys: _Keys | None) -> None:
        is_mapping = isinstance(start, yaml.MappingStartEvent)
        mapping = _Mapping(bool(start.flow_style))
        for event in events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            read(event, None)
            if is_mapping:
                mapping.column = event.start_mark.column
                key = getattr(event, "value", "")
                read(next(events), None if keys is None else (*keys, key))
        mapping.end = layout.end
        if start.flow_style:
            layout.end = offset(event.end_mark)
        if is_mapping and keys is not None:
            layout.mappings[keys] = mapping

    for event in events:
        if isinstance(event, yaml.MappingStartEvent):
            read(event, ())
    return layout
