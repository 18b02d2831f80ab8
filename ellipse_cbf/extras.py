"""The libraries that only some commands need."""

import importlib.metadata
import importlib.util
import re

from ellipse_cbf.errors import EllipseCbfError


def require(library: str, oldest: str, extra: str, user: str) -> None:
    """Say how to get a library if it is missing or too old. `user` is what needs it."""
    fix = f"install this package with the [{extra}] extra, or run: "
    fix += f"pip install '{library}>={oldest}'"
    if importlib.util.find_spec(library) is None:
        raise EllipseCbfError(f"{user} needs {library}: {fix}")
    version = importlib.metadata.version(library)
    if _numbers(version) < _numbers(oldest):
        raise EllipseCbfError(f"{library} {version} is too old for {user}: {fix}")


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
