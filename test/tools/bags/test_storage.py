"""Bags of every layout, whole and damaged."""

import shutil
import sqlite3
import struct
from contextlib import closing

import pytest

pytest.importorskip("rosbags")

import lz4.frame

from ellipse_cbf.tools.bags import reader
from fleets import write
from recordings import DISC, passing, record, refusal, report, twist, warned

PASS = "a and b at 2.0 s"


@pytest.fixture
def fleet(tmp_path):
    return write(tmp_path / "fleet.yaml", [DISC] * 2)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def whole(result, seconds=4):
    found = result["seconds"], result["closest"], result["smallest_gap"]
    return found == (seconds, PASS, pytest.approx(0.2, abs=1e-6))


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("mcap", "storage")]
    + [(kind, how) for kind in ("mcap", "sqlite3") for how in ("none", "file", "message")],
)
def test_a_folder_and_its_bare_file_give_the_same(storage, compression, fleet, tmp_path, capsys):
    bag = record(tmp_path / "bag", passing(), storage, compression)
    bag = bag.rename(tmp_path / "run #1? 100%")
    before, (file,) = contents(bag), bag.glob("bag.*")
    for path in (bag, file, bag / "metadata.yaml"):
        result = report(capsys, fleet, path)
        assert whole(result)
        assert not warned(result, "cut off")
    assert contents(bag) == before


def test_big_endian_messages_are_read(fleet, tmp_path, capsys):
    assert whole(report(capsys, fleet, record(tmp_path / "bag", passing(), little_endian=False)))


def test_a_large_mcap_is_read_without_sorting(fleet, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(reader, "_MANY", 10)
    assert whole(report(capsys, fleet, record(tmp_path / "bag", passing())))


def test_humble_stores_no_types(fleet, tmp_path, capsys):
    bag = record(tmp_path / "bag", passing(), "sqlite3")
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert whole(report(capsys, fleet, bag))


def test_a_split_bag_is_read_in_order_and_a_lost_part_is_named(fleet, tmp_path, capsys):
    messages, bag = list(passing()), tmp_path / "bag"
    bag.mkdir()
    for k in range(12):
        part = record(tmp_path / f"run_{k}", messages[14 * k : 14 * k + 14])
        shutil.move(part / f"run_{k}.mcap", bag)
    result = report(capsys, fleet, bag)
    assert whole(result)
    assert warned(result, "no usable metadata.yaml")
    assert not warned(result, "no pose")
    names = [f"run_{k}.mcap" for k in range(13)]
    (bag / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information:\n relative_file_paths: {names}"
    )
    (bag / "run_11.mcap").write_bytes(b"")
    result = report(capsys, fleet, bag)
    assert whole(result, 3.8)
    assert warned(result, "lacks run_12.mcap")
    assert warned(result, "run_11.mcap: is empty")


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("mcap", "none"), ("mcap", "storage"), ("mcap", "file"), ("sqlite3", "none")],
)
def test_a_bag_that_is_cut_off_gives_what_is_there(storage, compression, fleet, tmp_path, capsys):
    bag = record(tmp_path / "bag", passing(20, 100), storage, compression)
    (bag / "metadata.yaml").unlink()
    (file,) = bag.iterdir()
    data = file.read_bytes()
    # An MCAP's only chunk is followed by its indexes, which take 16 bytes a message.
    end = len(data) - 16 * 4002 * (file.suffix == ".mcap")
    seconds = []
    for share in (0.6, 0.9):
        file.write_bytes(data[: int(share * end)])
        before, result = contents(bag), report(capsys, fleet, bag)
        assert whole(result, result["seconds"])
        assert warned(result, f"{file} is cut off")
        assert contents(bag) == before
        seconds.append(result["seconds"])
    assert 5 < seconds[0] <= seconds[1]
    assert seconds[1] > 12


def test_half_a_chunk_of_lz4_is_read(fleet, tmp_path, capsys):
    data = (record(tmp_path / "bag", passing(20, 100)) / "bag.mcap").read_bytes()
    start = 17 + struct.unpack_from("<Q", data, 9)[0]  # after the header
    (size,) = struct.unpack_from("<Q", data, start + 41)
    packed = lz4.frame.compress(data[start + 49 : start + 49 + size])
    chunk = data[start + 9 : start + 37] + struct.pack("<I3sQ", 3, b"lz4", len(packed)) + packed
    data = data[:start] + struct.pack("<BQ", 6, len(chunk)) + chunk[: len(chunk) // 2]
    (tmp_path / "half.mcap").write_bytes(data)
    result = report(capsys, fleet, tmp_path / "half.mcap")
    assert whole(result, result["seconds"])
    assert 5 < result["seconds"] < 12


def test_the_write_ahead_log_of_a_killed_recorder_counts(fleet, tmp_path, capsys):
    bag = record(tmp_path / "bag", passing(), "sqlite3")
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        late = database.execute("SELECT * FROM messages WHERE id > 20").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 20; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
        database.commit()
        killed = shutil.copytree(bag, tmp_path / "killed")
    before = contents(killed)
    assert whole(report(capsys, fleet, killed))
    assert contents(killed) == before


def test_messages_that_cannot_be_decoded_are_counted(fleet, tmp_path, capsys):
    bag = record(tmp_path / "bag", passing(), "sqlite3")
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        for row, data in (
            (3, b""),
            (5, b"\0\1\0\0short"),
            (7, b"\0\0\0\0short"),
            (9, b"\xff" * 99),
        ):
            database.execute("UPDATE messages SET data = ? WHERE id = ?", (data, row))
        database.commit()
    result = report(capsys, fleet, bag)
    assert whole(result)
    assert warned(result, "/a/pose: 4 of its messages cannot be decoded")


def test_a_wrong_bag_is_refused_with_what_it_holds(fleet, tmp_path, capsys, monkeypatch):
    other = record(tmp_path / "other", [(0, "/a/pose", twist(1)), (0, "/joy", twist(1))])
    line = refusal(capsys, "report", fleet, other)
    assert "/a/pose carries geometry_msgs/msg/Twist" in line
    assert "It holds /a/pose (Twist), /joy (Twist)" in line
    lab = record(tmp_path / "lab", passing(prefix="/lab"))
    assert "try --namespace /lab" in refusal(capsys, "report", fleet, lab)
    assert whole(report(capsys, fleet, lab, "--namespace", "lab"))
    assert "no such file" in refusal(capsys, "report", fleet, tmp_path / "none")
    assert "neither MCAP nor SQLite" in refusal(capsys, "report", fleet, fleet)
    assert "it has fleet.yaml, lab, other" in refusal(capsys, "report", fleet, tmp_path)
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n")
    assert "ROS 1" in refusal(capsys, "report", fleet, tmp_path / "old.bag")
    monkeypatch.setattr(reader, "MAX_MESSAGES", 100)
    assert "over 100 messages" in refusal(capsys, "report", fleet, lab, "--namespace", "lab")
