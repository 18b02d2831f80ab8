"""The messages that are left in a damaged file, which rosbags refuses as a whole.

Both readers go from the start of the file, and need no index.
"""

import io
import sqlite3
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]

from ellipse_cbf.tools.bags.files import MAX_RECORD, inflated

Channel = tuple[str, str]  # a topic and its type
Message = tuple[Channel, int, bytes]  # with the ns at which it was recorded
# MCAP's kinds of record.
_SCHEMA = 3
_CHANNEL = 4
_MESSAGE = 5
_CHUNK = 6
_DATA_END = 15
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")
_UNPACK: dict[str, Callable[[bytes], bytes]] = {
    "": bytes,
    "zstd": inflated,
    "lz4": lambda data: lz4.frame.LZ4FrameDecompressor().decompress(data, MAX_RECORD),
}


def salvage(file: Path, advance: Callable[[float], None]) -> Iterator[Message]:
    """The messages of an .mcap or a .db3. `advance` is told the share of the file that is done."""
    if file.suffix == ".mcap":
        return _from_mcap(file, advance)
    return _from_sqlite(file, advance)


def _from_mcap(file: Path, advance: Callable[[float], None]) -> Iterator[Message]:
    types: dict[bytes, str] = {}
    channels: dict[int, Channel] = {}
    size = file.stat().st_size
    with file.open("rb") as stream:
        stream.seek(8)
        for count, (kind, body) in enumerate(_records(stream)):
            if count % 10_000 == 0:
                advance(stream.tell() / size)
            try:
                if kind == _MESSAGE:
                    channel, time = _MESSAGE_HEAD.unpack_from(body)
                    yield channels[channel], time, body[_MESSAGE_HEAD.size :]
                elif kind == _SCHEMA:
                    types[body[:2]] = _text(body, 2)
                elif kind == _CHANNEL:
                    number = int.from_bytes(body[:2], "little")
                    channels[number] = _text(body, 4), types.get(body[2:4], "")
            except (struct.error, KeyError):  # a record that is garbled, or of a lost channel
                continue


def _records(stream: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
    """The whole records, those in chunks included. Of a chunk that is cut, the first ones."""
    while True:
        head = stream.read(_RECORD.size)
        if len(head) < _RECORD.size:
            return
        kind, length = _RECORD.unpack(head)
        if kind in (0, _DATA_END) or length > MAX_RECORD:  # a power cut can leave zeros
            return
        body = stream.read(length)
        whole = len(body) == length
        if kind == _CHUNK and not in_chunk:
            yield from _records(io.BytesIO(_contents(body, whole)), in_chunk=True)
        elif whole:
            yield kind, body


def _contents(chunk: bytes, whole: bool) -> bytes:
    with suppress(struct.error, KeyError, ValueError, RuntimeError):
        (checksum,) = struct.unpack_from("<I", chunk, 24)
        packing = _text(chunk, 28)
        records = _UNPACK[packing](chunk[40 + len(packing) :])
        if not (whole and checksum) or zlib.crc32(records) == checksum:
            return records
    return b""


def _text(body: bytes, at: int) -> str:
    (length,) = struct.unpack_from("<I", body, at)
    return body[at + 4 : at + 4 + length].decode(errors="replace")


def _from_sqlite(file: Path, advance: Callable[[float], None]) -> Iterator[Message]:
    """A link leads to the user's file, so it is opened in a way that cannot write."""
    address = file.as_uri()
    if file.is_symlink():
        address += "?immutable=1"
    size = file.stat().st_size
    with (
        closing(sqlite3.connect(address, uri=True)) as database,
        suppress(sqlite3.DatabaseError, UnicodeError),
    ):
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        topics = database.execute("SELECT id, name, type FROM topics")
        channels = {row[0]: (str(row[1]), str(row[2])) for row in topics}
        done = 0
        rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
        for count, (topic, time, data) in enumerate(rows):
            if topic in channels and isinstance(time, int) and isinstance(data, bytes):
                done += len(data) + 32
                yield channels[topic], time, data
            if count % 10_000 == 0:
                advance(min(done / size, 1))
