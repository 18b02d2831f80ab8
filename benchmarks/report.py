"""The time and memory that `ellipse-cbf report` takes for an hour of ten robots."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from PIL import Image
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

from benchmarks.common import PERIOD, SLIM, table, write_fleet
from ellipse_cbf import State, load_fleet
from ellipse_cbf.tools.bags.types import store
from ellipse_cbf.tools.bags.writer import BagWriter

SECONDS, COUNT, PARKED = 3600, 10, 2
CENTRES = 2.6 * (np.arange(COUNT) % 5 + 1j * (np.arange(COUNT) // 5))  # of circles of 1 m
SOURCES = {
    "PoseStamped": {},
    "Odometry and a localiser": {"pose_type": "odometry", "localiser_topic": "NAME/amcl_pose"},
    "One `/tf`, with both links at 50 Hz": {
        "pose_type": "tf",
        "tf_topic": "/tf",
        "base_frame": "NAME/base_link",
    },
}
# The child reports its own peak: that of `wait4` would include this process's, from before `exec`.
CHILD = """import sys, time
from ellipse_cbf.cli.main import main
status = main(sys.argv[1:])
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(status, time.process_time(), peak, file=sys.stderr)"""


def write_floor(folder: Path, keys: dict[str, str]) -> Path:
    """A fleet file, and a map whose walls are as ragged as SLAM leaves them."""
    blocked = np.random.default_rng(0).random((130, 286)) < 0.5
    blocked[7:-7, 7:-7] = False
    Image.fromarray(np.where(blocked, 0, 254).astype(np.uint8)).save(folder / "map.pgm")
    grid = {"image": "map.pgm", "resolution": 0.05, "origin": [-1.95, -1.95, 0], "negate": 0}
    grid |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "map.yaml").write_text(json.dumps(grid))
    robots = [
        SLIM
        | {key: value.replace("NAME", f"r{k}") for key, value in keys.items()}
        | {"drive": "diff", "start": [centre.real + 1, centre.imag, np.pi / 2]}
        for k, centre in enumerate(CENTRES)
    ]
    return write_fleet(folder / "fleet.yaml", robots, map="map.yaml")


def record(fleet: Path, bag: Path) -> None:
    """Robots drive round their circles, and stop and start. Poses have 2 mm of noise."""
    random, delay = np.random.default_rng(1), round(SLIM["latency"] / 2 / PERIOD)
    rates, driving = random.uniform(0.5, 1, COUNT), np.arange(COUNT) >= PARKED
    times = np.arange(0, SECONDS, PERIOD)
    speeds = (1.5 * np.sin(rates * times[:, None]) + 0.8).clip(0, 1) * driving
    angles = np.cumsum(np.pad(speeds, [(delay + 1, 0), (0, 0)]), axis=0) * PERIOD
    twist, nobody, blank = np.array([1.0, 0, 1]), np.zeros((0, 2)), [""] * COUNT
    with closing(BagWriter(bag, load_fleet(fleet))) as writer:
        for now, speed, angle in zip(times.tolist(), speeds, angles, strict=False):
            places = CENTRES + np.exp(1j * angle)
            poses = np.column_stack([places.real, places.imag, angle + np.pi / 2])
            writer.add_poses(now, poses + random.normal(0, 0.002, poses.shape), nobody)
            result: Any = SimpleNamespace(
                commands=speed[:, None] * twist,
                states=[State.CORRECTED if now % 8 < 4 else State.PASSED] * COUNT,
                **{"causes": blank, "reasons": blank, "clearance": np.ones(COUNT)},
            )
            writer.add_tick(now, poses, driving[:, None] * twist, result)


def as_sqlite(bag: Path) -> Path:
    """A copy in the other storage format."""
    copy = bag.with_name("sqlite")
    with Reader(bag) as old, Writer(copy, version=8, storage_plugin=StoragePlugin.SQLITE3) as new:
        topics = {
            each.id: new.add_connection(each.topic, each.msgtype, typestore=store())
            for each in old.connections
        }
        for each, stamp, data in old.messages():
            new.write(topics[each.id], stamp, data)
    return copy


def measure(fleet: Path, bag: Path, *options: str) -> list[str]:
    """The bag's size, and the seconds of CPU and the peak memory of one report."""
    command = [sys.executable, "-c", CHILD, "report", str(fleet), str(bag), "--json", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    status, cpu, peak = done.stderr.split()[-3:]
    report = json.loads(done.stdout)
    if status != "0" or report["seconds"] < SECONDS - 1 or report["warnings"]:
        raise RuntimeError(f"the report is not whole: {done.stderr}")
    size = sum(file.stat().st_size for file in bag.iterdir())
    return [f"{x:.0f}" for x in (size / 1e6, float(cpu), int(peak) * 1024 / 1e6)]


def rows() -> Iterator[list[str]]:
    """Each source of poses in MCAP; and the first also with a figure, and in SQLite."""
    for name, keys in SOURCES.items():
        with tempfile.TemporaryDirectory() as folder:
            fleet, bag = write_floor(Path(folder), keys), Path(folder, "bag")
            record(fleet, bag)
            yield [name, "MCAP", *measure(fleet, bag)]
            if not keys:
                figure = str(Path(folder, "figure.png"))
                yield [f"{name}, with `--plot`", "MCAP", *measure(fleet, bag, "--plot", figure)]
                yield [name, "SQLite", *measure(fleet, as_sqlite(bag))]


def main() -> None:
    """Print the table."""
    header = "Poses | Storage | Bag, MB | CPU time, s | Peak memory, MB"
    table(f"A report on {SECONDS} s of {COUNT} robots", header, rows())
