"""Writes a draft as a fleet file, and has the fleet's own reader accept it."""

import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.document import Node
from ellipse_cbf.fleet.reader import load_fleet
from ellipse_cbf.tools.init.draft import Draft
from ellipse_cbf.tools.init.settings import Setting

_Line = tuple[str, Node | None]  # text, and the parameter behind it
_COLUMN = 40  # of the comments after values
_WIDTH = 100
_HEAD = (
    "Written by `ellipse-cbf init`. Look at each GUESS, and see that each outline holds the whole "
    "robot. Nav2's accelerations are wishes, not measurements, and the guarantee needs true ones:"
)
_LAST = (
    "Send joysticks through the filter too. With a twist_mux, the filter goes after it.",
    "Run the watchdog on a base that keeps its last command, such as a TurtleBot3.",
    "Start the robots, and run: ellipse-cbf check FILE --live",
)


def fleet_text(draft: Draft) -> str:
    """The fleet file.

    Raises:
        FleetError: if the reader refuses it, with the place that the value came from.
    """
    lines = list(_lines(draft))
    text = "".join(f"{line}\n" for line, _ in lines)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "fleet.yaml"
        path.write_text(text, encoding="utf-8")
        try:
            load_fleet(path)
        except FleetError as error:
            found = re.match(rf"{re.escape(str(path))}(?::(\d+))?: (.*)", str(error))
            if not found:
                raise  # a mistake in the map
            line, reason = found.groups()
            origin = lines[int(line) - 1][1] if line else None
            problem = f"cannot make a fleet file: {reason}"
            if origin:
                raise origin.error("", problem) from None
            raise FleetError(problem) from None
    return text


def slips_of(draft: Draft) -> list[str]:
    """The slips in all files, each one once."""
    return list(dict.fromkeys(_printable(slip) for robot in draft.robots for slip in robot.slips))


def _lines(draft: Draft) -> Iterator[_Line]:
    head = [*_comment(_HEAD), "#   ellipse-cbf calibrate FILE ROBOT --radius M"]
    if slips := slips_of(draft):
        head += _list("Slips in Nav2's parameters:", slips)
    yield from ((line, None) for line in [*head, ""])
    yield from (_setting(setting, "") for setting in draft.settings)
    yield "robots:", None
    for robot in draft.robots:
        yield f"  # {_printable(robot.title)}", None
        yield f"  {_yaml(robot.name)}:", None
        yield from (_setting(setting, "    ") for setting in robot.settings)
    yield from ((line, None) for line in _changes(draft))


def _changes(draft: Draft) -> Iterator[str]:
    """Robots that need the same changes share a list."""
    names: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for robot in draft.robots:
        names.setdefault(("Done in the copies", tuple(robot.made)), []).append(robot.name)
    for robot in draft.robots:
        names.setdefault(("To change in Nav2", tuple(robot.changes)), []).append(robot.name)
    for (title, changes), robots in names.items():
        if changes:
            yield from _list(f"{title} for {', '.join(robots)}:", changes)
    yield from _list("Then:", _LAST)


def _setting(setting: Setting, indent: str) -> _Line:
    start = indent if setting.active else f"{indent}# "
    entry = f"{start}{setting.key}: {_yaml(setting.value)}"
    return f"{entry:<{_COLUMN - 2}}  # {_printable(setting.comment)}", setting.origin


def _list(title: str, items: Iterable[str]) -> list[str]:
    return ["", *_comment(title), *(line for item in items for line in _comment(item, "- "))]


def _comment(text: str, bullet: str = "") -> list[str]:
    return textwrap.wrap(
        _printable(text),
        _WIDTH,
        initial_indent=f"# {bullet}",
        subsequent_indent=f"# {' ' * len(bullet)}",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _yaml(value: Any) -> str:
    """A value in ASCII on one line, quoted if it needs to be."""
    style = '"' if "\\" in ascii(value) else None
    listed = yaml.safe_dump([value], default_flow_style=True, default_style=style, width=math.inf)
    return str(listed.strip()[1:-1])


def _printable(text: str) -> str:
    """ASCII on one line, so that a comment stays a comment in any encoding."""
    return re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], text)
