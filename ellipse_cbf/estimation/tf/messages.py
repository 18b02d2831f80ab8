"""Reads and writes tf2_msgs/TFMessage as CDR, without building its Python objects."""

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from ellipse_cbf.estimation.tf.rigid import Rigid

Transform = tuple[float, str, str, Rigid]  # the stamp in s, the parent, the child, and its pose


def _readers(byte_order: str) -> list[Callable[[bytes, int], Any]]:
    """Of a number, of the start of a header, and of a pose."""
    return [struct.Struct(byte_order + form).unpack_from for form in ("I", "iII", "7d")]


_READERS = {0: _readers(">"), 1: _readers("<")}  # by a message's second byte


def read_transforms(data: bytes) -> Iterator[Transform]:
    """The transforms of a message. Fields are aligned from the end of its four bytes of header.

    Raises:
        ValueError: if it is no TFMessage.
    """
    try:
        number, header, pose = _READERS[data[1]]
        at = 8
        for _ in range(number(data, 4)[0]):
            sec, nanosec, length = header(data, at)
            parent = data[at + 12 : at + 11 + length]
            at += 12 + length + -length % 4
            length = number(data, at)[0]
            child = data[at + 4 : at + 3 + length]
            at += 4 + length
            at += (4 - at) % 8
            yield sec + nanosec * 1e-9, _name(parent), _name(child), pose(data, at)
            at += 56
    except (struct.error, LookupError):
        raise ValueError("not a TFMessage in plain CDR") from None


def write_transforms(transforms: Sequence[Transform]) -> bytes:
    """The message that holds some transforms."""
    data = struct.pack("<I", len(transforms))
    for stamp, parent, child, pose in transforms:
        data += struct.pack("<iI", int(stamp), int(stamp % 1 * 1e9))
        for name in (parent.encode(), child.encode()):
            data += bytes(-len(data) % 4) + struct.pack("<I", len(name) + 1) + name + b"\0"
        data += bytes(-len(data) % 8) + struct.pack("<7d", *pose)
    return b"\x00\x01\x00\x00" + data


@lru_cache(4096)
def _name(text: bytes) -> str:
    return text.decode(errors="replace").lstrip("/")
