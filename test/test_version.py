"""The version is written in four places."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from ellipse_cbf.cli.main import main

ROOT = Path(__file__).parents[1]


def test_the_command_the_packages_and_the_citation_give_one_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    name, version = capsys.readouterr().out.split()
    assert name == "ellipse-cbf"
    assert re.findall(r'version="(.*)"', (ROOT / "setup.py").read_text()) == [version]
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == version
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
