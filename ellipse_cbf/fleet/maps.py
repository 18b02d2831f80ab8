"""Reads a Nav2 map the way nav2_map_server does."""

import warnings
from dataclasses import MISSING, dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from ellipse_cbf.arrays import Array
from ellipse_cbf.fleet.document import Node, read_document
from ellipse_cbf.fleet.grid import Grid
from ellipse_cbf.fleet.keys import choice, key, keys_of, number
from ellipse_cbf.fleet.values import mapping, read_value, require

MAX_CELLS = 64_000_000
MAX_EDGES = 2_000_000


@dataclass(frozen=True, kw_only=True)
class _MapFile:
    image: str = key("text", MISSING, "The PGM or PNG file.")
    resolution: float = number(MISSING, "m", 0.001, 100, "Side of a cell.")
    origin: tuple[float, ...] = key("vector", MISSING, "Lower left.", unit="m, m, rad", length=3)
    negate: bool = key("flag", MISSING, "Whether white is occupied.")
    occupied_thresh: float = number(MISSING, "", 0, 1, "Occupied from here up.")
    free_thresh: float = number(MISSING, "", 0, 1, "Free from here down.")
    mode: str = choice("trinary scale raw", "How shades are read.")


def read_map(path: Path, unknown_is_blocked: bool) -> Grid:
    """The cells of a map that robots must keep out of."""
    root = read_document(path)
    require(root, _MapFile, "")
    given = mapping(root, "")
    known = {name: key for name, key in keys_of(_MapFile).items() if name in given}
    file = _MapFile(**{name: read_value(given[name], key, name) for name, key in known.items()})
    shades, opaque = _read_image(path.parent / Path(file.image).expanduser(), given["image"])
    blocked = _blocked_shades(file, unknown_is_blocked)[shades]
    if file.mode != "raw":
        blocked[~opaque] = unknown_is_blocked
    x, y, yaw = file.origin
    grid = Grid(
        blocked[::-1], unknown_is_blocked, complex(x, y), file.resolution * np.exp(1j * yaw)
    )
    if grid.edge_count() > MAX_EDGES:
        raise given["image"].error("image", f"more than the limit of {MAX_EDGES:,} wall edges")
    return grid


def _blocked_shades(file: _MapFile, unknown_is_blocked: bool) -> Array:
    """For each of the 256 shades, whether it is blocked."""
    shade = np.arange(256)
    if file.mode == "raw":
        return np.where(shade > 100, unknown_is_blocked, shade / 100 > file.free_thresh)
    occupancy = shade / 255 if file.negate else 1 - shade / 255
    # Between the thresholds a trinary cell is unknown, and a scale cell is partly occupied.
    between = unknown_is_blocked or file.mode == "scale"
    return (occupancy > file.free_thresh) & ((occupancy >= file.occupied_thresh) | between)


def _read_image(path: Path, node: Node) -> tuple[Array, Array]:
    """Each pixel's shade from 0 to 255, and whether it is opaque."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path) as image:
                if image.width * image.height > MAX_CELLS:
                    raise Image.DecompressionBombError
                if image.mode.startswith("I"):
                    shades = (np.asarray(image) >> 8).astype(np.uint8)
                    return shades, np.ones(shades.shape, bool)
                pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except Image.DecompressionBombError:
        raise node.error("image", f"more than the limit of {MAX_CELLS:,} cells") from None
    except (OSError, ValueError, SyntaxError) as error:
        reason = getattr(error, "strerror", None) or error
        raise node.error("image", f"cannot read {path}: {reason}") from None
    return pixels[..., 0], pixels[..., 1] == 255
