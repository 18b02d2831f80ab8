"""`ellipse-cbf simulate`, and what the commands share."""

import csv
import json
import os
import subprocess
import sys

import pytest
from PIL import Image

from ellipse_cbf.cli.main import main
from ellipse_cbf.fleet.shipped import scenarios
from fleets import SLIM, box, ring, write


@pytest.fixture
def swap(tmp_path):
    return str(
        write(tmp_path / "swap.yaml", ring([SLIM] * 2, 0.9), rate=20, bounds=box(-3, -3, 3, 3))
    )


@pytest.mark.parametrize("name", scenarios())
def test_every_shipped_scenario_arrives_without_contact(name, capsys):
    assert main(["simulate", name, "--json", "--require-arrival"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["contact"], summary["missed"]) == (False, [])
    assert summary["smallest_gap"] > (-0.002 if name.startswith("paper") else 0.04)


def test_without_the_filter_contact_fails_the_run(swap, capsys):
    assert main(["simulate", swap, "--no-filter"]) == 1
    assert "Contact:      YES" in capsys.readouterr().out


def test_a_missed_goal_fails_only_on_request(swap, capsys):
    assert main(["simulate", swap, "--duration", "0.5"]) == 0
    assert main(["simulate", swap, "--duration", "0.5", "--require-arrival"]) == 1
    assert "Missed goal:  a, b\n  a, at the end: " in capsys.readouterr().out


def test_plots_an_animation_and_a_table_are_written(swap, tmp_path):
    plot, film, table = (tmp_path / "new" / name for name in ("a.png", "a.gif", "a.csv"))
    options = ["--plot", plot, "--animation", film, "--csv", table, "--duration", "1"]
    assert main(["simulate", swap, *map(str, options)]) == 0
    assert Image.open(plot).width > 1000
    assert Image.open(film).n_frames > 5
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert len(rows) == 2 * 20
    assert (rows[0]["robot"], float(rows[0]["x"]), float(rows[0]["clearance"])) == ("a", 0.9, 1)


@pytest.mark.parametrize("command", ["check", "simulate", "demo"])
def test_a_wrong_file_gives_one_line_and_status_2(command, tmp_path, capsys):
    assert main([command, str(write(tmp_path / "bad.yaml", [{"radius": -1}]))]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "bad.yaml:3: robots.a.radius: must be" in line


def test_a_simulation_needs_starts_and_a_usable_output_path(swap, tmp_path, capsys):
    assert main(["simulate", str(write(tmp_path / "real.yaml", [SLIM]))]) == 2
    assert main(["simulate", swap, "--animation", "film.mp4"]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "robots.a.start" in first
    assert "ends in .gif" in second


def test_the_library_and_the_offline_commands_import_no_ros():
    program = (
        "import sys; from ellipse_cbf.cli import check, simulate; sys.exit('rclpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_reader_that_leaves_early_gets_no_error_message():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "ellipse_cbf", "check", "paper_two"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
