"""The files that make up a bag, and how to get at each without changing it."""

import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml

from ellipse_cbf.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD = b"\x28\xb5\x2f\xfd"
MAX_UNPACKED = 100_000_000_000  # bytes of one compressed file
MAX_RECORD = 250_000_000  # bytes of one compressed message, or of a chunk of a damaged file
_MAX_METADATA = 20_000_000  # bytes
_SUFFIXES = {b"\x89MCAP0\r\n": ".mcap", b"SQLite f": ".db3"}  # by the first bytes
_ENDINGS = ".mcap", ".db3", ".mcap.zstd", ".db3.zstd"
_BLOCK = 1 << 16


def files_of(path: Path, warnings: list[str]) -> list[Path]:
    """The files that hold the messages, in order."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"{path}: must be a file or a folder")
        return [path]
    there = {file.name for file in path.iterdir() if file.is_file()}
    names = {
        name.removesuffix(".zstd")
        for name in there
        if name.endswith(_ENDINGS) and not name.startswith(".")
    }
    if not names:
        held = sorted(file.name for file in path.iterdir())
        contents = listing(held) if held else "nothing"
        raise InputError(f"{path}: holds no .mcap or .db3 file; it has {contents}")
    listed = _listed(path / "metadata.yaml")
    if not listed:
        warnings.append(f"{path} has no usable metadata.yaml, so the recording may be cut off")
    elif listed & names:  # otherwise the files have been renamed
        lost = listed - names
        if lost:
            warnings.append(f"{path} lacks {listing(sorted(lost))}, which its metadata.yaml lists")
        extra = names - listed
        if extra:
            warnings.append(f"{listing(sorted(extra))} is left out: metadata.yaml does not list it")
        names &= listed
    # A recorder that is killed while it compresses a file leaves both, and the plain one is whole.
    return [path / (name if name in there else f"{name}.zstd") for name in sorted(names, key=_rank)]


def listing(names: list[str], most: int = 20) -> str:
    """The first of a list that may be long."""
    first = ", ".join(names[:most])
    return f"{first} and {len(names) - most} more" if len(names) > most else first


@contextmanager
def prepared(file: Path, warnings: list[str]) -> Iterator[Path]:
    """An uncompressed .mcap or .db3 of a plain name in a temporary folder; if possible, a link.

    SQLite writes to a database when it takes in a journal, so one that has a journal is copied.
    """
    with tempfile.TemporaryDirectory(prefix="ellipse_cbf_") as folder:
        plain = Path(folder, "bag")
        journals = [end for end in ("-wal", "-journal") if _size(Path(f"{file}{end}"))]
        if _start(file).startswith(ZSTD):
            _unpack(file, plain, warnings)
        elif journals:
            shutil.copyfile(file, plain)
        else:
            plain.symlink_to(file.resolve())
        start = _start(plain)
        if start not in _SUFFIXES:
            why = "is neither MCAP nor SQLite" if start else "is empty"
            if start.startswith(b"#ROSBAG"):
                why = "is a ROS 1 bag; convert it with rosbags-convert"
            raise InputError(f"{file}: {why}")
        plain = plain.rename(plain.with_suffix(_SUFFIXES[start]))
        for end in journals:
            shutil.copyfile(f"{file}{end}", f"{plain}{end}")
        yield plain


def inflated(data: bytes) -> bytes:
    """As much of some zstd data as is there, up to `MAX_RECORD` bytes."""
    try:
        return bytes(zstd.ZstdDecompressor().decompress(data, MAX_RECORD))
    except zstd.ZstdError as error:
        raise ValueError(str(error)) from None


def _unpack(file: Path, plain: Path, warnings: list[str]) -> None:
    with zstd.open(file) as packed, plain.open("wb") as out:
        try:
            while block := packed.read1(_BLOCK):
                out.write(block)
                if out.tell() > MAX_UNPACKED:
                    raise InputError(f"{file}: unpacks to over {MAX_UNPACKED:,} bytes, the limit")
        except (EOFError, zstd.ZstdError):
            warnings.append(f"{file} is cut off or damaged, and unpacks only in part")


def _listed(metadata: Path) -> set[str]:
    if 0 < _size(metadata) <= _MAX_METADATA:
        with suppress(yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
            bag = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
            return {Path(name).name.removesuffix(".zstd") for name in bag["relative_file_paths"]}
    return set()


def _rank(name: str) -> list[str]:
    """Puts run_2 before run_10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _size(file: Path) -> int:
    return file.stat().st_size if file.is_file() else 0


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(8)
