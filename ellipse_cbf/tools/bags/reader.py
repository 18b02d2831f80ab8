"""Hands each message of a bag to those who listen to its topic."""

import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Reader, ReaderError
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.serde import SerdeError

from ellipse_cbf.cdr import PLAIN
from ellipse_cbf.errors import InputError
from ellipse_cbf.tools.bags.files import files_of, prepared
from ellipse_cbf.tools.bags.salvage import Channel, Message, salvage
from ellipse_cbf.tools.bags.types import plain

Listener = Callable[[float, bytes], None]  # of the s at which it was recorded, and plain CDR
MAX_MESSAGES = 100_000_000  # on the topics that are listened to
_GARBLED = struct.error, ValueError, LookupError, OverflowError, AssertionError, SerdeError
_STRIDE = 10_000  # messages between two reports of progress
_MANY = 100_000  # messages
_DISORDER = 500_000_000  # ns by which a recorder may write messages out of order


class Bag:
    """A folder, or one of its files. It is only read."""

    def __init__(self, path: Path) -> None:
        self.warnings: list[str] = []
        self.channels: set[Channel] = set()  # those that hold messages, once it has been read
        self._files = files_of(path, self.warnings)
        self._listeners: dict[Channel, list[Listener]] = {}
        self._garbled = Counter[str]()
        self._count = 0

    def listen(self, topic: str, type_name: str, listener: Listener) -> None:
        """Ask for the messages of a topic, if it has that type."""
        self._listeners.setdefault((topic, type_name), []).append(listener)

    def read(self, advance: Callable[[float], None]) -> None:
        """Go through the bag. `advance` is told the share of it that is done."""
        sizes = [file.stat().st_size + 1 for file in self._files]
        for k, file in enumerate(self._files):

            def within(share: float, done: int = sum(sizes[:k]), size: int = sizes[k]) -> None:
                advance((done + share * size) / sum(sizes))

            try:
                with prepared(file, self.warnings) as usable:
                    self._deliver(self._messages(file, usable, within))
            except InputError as error:
                if len(self._files) == 1 or self._count > MAX_MESSAGES:
                    raise
                self.warnings.append(f"{error}, so it is left out")
        for topic, count in self._garbled.items():
            self.warnings.append(f"{topic}: {count:,} of its messages cannot be decoded")

    def _deliver(self, messages: Iterator[Message]) -> None:
        listeners = self._listeners
        start = PLAIN[:2]
        for channel, time, data in messages:
            self._count += 1
            if self._count > MAX_MESSAGES:
                raise InputError(
                    f"the fleet's topics have over {MAX_MESSAGES:,} messages, the limit"
                )
            try:
                if not data.startswith(start):
                    data = plain(data, channel[1])
                for listener in listeners[channel]:
                    listener(time / 1e9, data)
            except _GARBLED:
                self._garbled[channel[0]] += 1

    def _messages(
        self, file: Path, usable: Path, advance: Callable[[float], None]
    ) -> Iterator[Message]:
        """Through rosbags; and from where that gives up, whatever can be salvaged."""
        time = -1
        count = 0
        try:
            if any(usable.parent.glob("*.db3-*")):
                raise ReaderError("it would pass over the journal, which has the last messages")
            with Reader(usable) as reader:
                held = [each for each in reader.connections if each.msgcount]
                names = {each.id: (each.topic, each.msgtype) for each in held}
                self.channels.update(names.values())
                wanted = [each for each in held if names[each.id] in self._listeners]
                total = sum(each.msgcount for each in wanted)
                for each, time, data in _in_order(reader, wanted, total):
                    yield names[each.id], time, data or b""
                    count += 1
                    if count % _STRIDE == 0:
                        advance(min(count / total, 1))
            if count >= total:
                return
        except Exception:  # damage comes out of rosbags as errors of many kinds
            pass
        self.warnings.append(f"{file} is cut off or damaged; this is what could be read of it")
        for message in salvage(usable, advance):
            channel, recorded, _ = message
            self.channels.add(channel)
            if recorded > time and channel in self._listeners:
                yield message


def _in_order(
    reader: Reader, wanted: list[Connection], total: int
) -> Iterable[tuple[Connection, int, bytes]]:
    """The messages by their times, or as a recorder wrote them, which is nearly the same.

    Sorting a large MCAP makes reading it several times slower, and one without an index cannot be.
    """
    if not wanted:
        return ()
    storage = reader.storage
    if isinstance(storage, McapReader):
        chunks = storage.chunks
        ordered = all(
            after.message_start_time > before.message_end_time - _DISORDER
            for before, after in pairwise(chunks)
        )
        if (ordered and total > _MANY) or not any(chunk.channel_count for chunk in chunks):
            return storage.messages_scan(wanted)
    return reader.messages(wanted)
