"""Finds the scenarios and behaviour trees that come with the package."""

from pathlib import Path

from ellipse_cbf.errors import FleetError


def scenarios() -> dict[str, Path]:
    """The shipped fleet files by name."""
    return {path.stem: path for path in _shipped("scenarios/*.yaml")}


def behavior_tree(name: str) -> Path:
    """The file of a shipped behaviour tree."""
    for path in _shipped(f"behavior_trees/{name}"):
        return path
    raise FleetError(f"config/behavior_trees/{name} is missing; install the package again")


def _shipped(pattern: str) -> list[Path]:
    """Files of `config/`, in a checkout or under an installation's prefix."""
    parents = Path(__file__).resolve().parents
    for folder in [parents[2], *[prefix / "share" / "ellipse_cbf" for prefix in parents]]:
        if found := sorted(folder.glob(f"config/{pattern}")):
            return found
    return []


def find_fleet(name: str) -> Path:
    """The file that `name` means: a path, or the name of a shipped scenario."""
    path = Path(name).expanduser()
    if path.is_file() or path.suffix or "/" in name:
        return path
    shipped = scenarios()
    if name not in shipped:
        raise FleetError(f"{name!r} is no file, nor one of the scenarios {', '.join(shipped)}")
    return shipped[name]
