"""Runs `ellipse-cbf init`, and reads its output with the real reader."""

import re
from dataclasses import dataclass

import pytest

from ellipse_cbf.cli.main import main
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.reader import load_fleet
from nav2_files import dump


@dataclass
class Result:
    fleet: Fleet
    text: str
    warnings: str

    @property
    def robot(self):
        return self.fleet.robots[0]

    @property
    def prose(self):
        return self.text.replace("\n#   ", " ")

    def line(self, key):
        return re.search(rf"^ *(# )?{key}:.*", self.text, re.MULTILINE)[0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ROS_DISTRO", raising=False)


@pytest.fixture
def start(tmp_path, capsys):
    def run(tree, *arguments, distro="jazzy"):
        (tmp_path / "p.yaml").write_text(tree if isinstance(tree, str) else dump(tree))
        options = ["--distro", distro] if distro else []
        status = main(["init", *(arguments or ["tug=p.yaml"]), *options])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def init(start, tmp_path):
    def run(*arguments, **options):
        status, text, warnings = start(*arguments, **options)
        assert status == 0, warnings
        (tmp_path / "saved").mkdir(exist_ok=True)
        (tmp_path / "saved/fleet.yaml").write_text(text)
        return Result(load_fleet("saved/fleet.yaml"), text, warnings)

    return run


@pytest.fixture
def refusal(start):
    def run(*arguments, **options):
        status, text, error = start(*arguments, **options)
        assert (status, text, error.count("\n")) == (2, "", 1)
        return error

    return run
