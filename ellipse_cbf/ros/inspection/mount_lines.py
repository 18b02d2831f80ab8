"""`scan_mount` as the fleet file writes it."""

from collections.abc import Sequence

import numpy as np

from ellipse_cbf.fleet.model import Mount


def mount_lines(mounts: dict[str, list[Mount]]) -> str:
    """The YAML that gives some robots, by name, the mounts of all their scan topics."""
    lines = ["robots:"]
    for name, own in mounts.items():
        lines.append(f"  {name}:")
        if len(own) == 1:
            lines.append(f"    scan_mount: {_mapping(own[0])}")
        else:
            lines.append("    scan_mount:")
            lines += [f"      - {_mapping(mount)}" for mount in own]
    return "\n".join(lines)


def _mapping(mount: Mount) -> str:
    """A mount that the file places always has an `x`, and one that TF places never has."""
    keys = {}
    if mount.placed:
        keys["x"] = _number(mount.x)
    for name in ("y", "yaw", "fov", "range_min"):
        if getattr(mount, name):
            keys[name] = _number(getattr(mount, name))
    if mount.upside_down:
        keys["upside_down"] = "true"
    if mount.blind:
        keys["blind"] = _list([_list([_number(end) for end in sector]) for sector in mount.blind])
    if not keys:
        keys["range_min"] = "0"  # an empty mapping would place it in the base frame
    return "{" + ", ".join(f"{name}: {value}" for name, value in keys.items()) + "}"


def _list(items: Sequence[str]) -> str:
    return f"[{', '.join(items)}]"


def _number(value: float) -> str:
    return np.format_float_positional(value, trim="-")
