"""`ellipse-cbf init`: a fleet file from the robots' Nav2 parameters."""

import argparse
import os
import sys
from pathlib import Path

from ellipse_cbf.errors import InputError
from ellipse_cbf.fleet.values import is_topic
from ellipse_cbf.tools.init import DISTROS
from ellipse_cbf.tools.init.copies import write_files
from ellipse_cbf.tools.init.distro import Distro
from ellipse_cbf.tools.init.document import read_parameters
from ellipse_cbf.tools.init.draft import Draft, Options, draft_fleet, name_of
from ellipse_cbf.tools.init.parameters import Parameters
from ellipse_cbf.tools.init.text import fleet_text, slips_of

MAX_ROBOTS = 500
MAX_NAMESPACE = 100  # characters


def run(arguments: argparse.Namespace) -> int:
    """Print the fleet file, and nothing else, to standard output."""
    files = _files(arguments.robots)
    documents = {path: read_parameters(path) for path in dict.fromkeys(files.values())}
    robots = [Parameters(documents[path], namespace) for namespace, path in files.items()]
    folder = _path(arguments.write_params)
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"--write-params: {folder} is not a folder")
    options = Options(
        map=_path(arguments.map),
        keep_out=_path(arguments.keep_out),
        distro=_distro(arguments.distro),
        folder=folder.resolve() if folder else None,
    )
    draft = draft_fleet(robots, options)
    text = fleet_text(draft)
    for slip in slips_of(draft):
        _warn(slip)
    if folder:
        _write_copies(draft)
    print(text, end="")
    return 0


def _write_copies(draft: Draft) -> None:
    files = {path: text for robot in draft.robots for path, text in robot.files.items()}
    write_files(files)
    lines = [f"Wrote {path}" for path in files]
    lines.append("Start each robot's Nav2 with its copy as params_file.")
    left = dict.fromkeys(change for robot in draft.robots for change in robot.changes)
    if left:
        lines += ["No copy can hold these changes:", *(f"- {change}" for change in left)]
    print("\n".join(lines), file=sys.stderr)


def _path(option: Path | None) -> Path | None:
    return Path(os.path.expanduser(option)) if option else None


def _files(arguments: list[str]) -> dict[str, Path]:
    """Each namespace's file."""
    if len(arguments) > MAX_ROBOTS:
        raise InputError(f"more than the limit of {MAX_ROBOTS} robots")
    files: dict[str, Path] = {}
    for argument in arguments:
        bare = "=" not in argument or os.path.exists(argument)
        namespace, file = ("", argument) if bare else argument.split("=", 1)
        namespace = namespace.strip("/")
        if namespace and not (is_topic(namespace) and len(namespace) <= MAX_NAMESPACE):
            raise InputError(
                f"{argument}: a namespace has up to {MAX_NAMESPACE} letters, digits, single _ "
                "and /, and no part of it starts with a digit"
            )
        if not file:
            raise InputError(f"{argument}: the file is missing; write NAME=PARAMS.yaml")
        if name_of(namespace) in map(name_of, files):
            raise InputError(
                f"{argument}: there is already a robot called {name_of(namespace)}; "
                "give each its own namespace and one file, as NAME=PARAMS.yaml"
            )
        files[namespace] = Path(os.path.expanduser(file))
    return files


def _distro(option: str | None) -> Distro | None:
    if option:
        return Distro(option, "--distro")
    name = os.environ.get("ROS_DISTRO", "")
    if name in DISTROS:
        return Distro(name, "$ROS_DISTRO")
    if name:
        _warn(f"$ROS_DISTRO is {name}, not one of {', '.join(DISTROS)}; the nearest is guessed")
    return None


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
