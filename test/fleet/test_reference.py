"""What is written from the declarations of the keys stays current."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

from ellipse_cbf import load_fleet
from ellipse_cbf.fleet import reference
from ellipse_cbf.fleet.shipped import scenarios

ROOT = Path(__file__).parents[2]


def test_the_reference_page_and_the_schema_are_current():
    assert (ROOT / "docs/reference/keys.md").read_text() == reference.page(), "run `make reference`"
    assert (ROOT / "config/fleet.schema.json").read_text() == reference.schema()


@pytest.mark.parametrize(
    "path",
    [*scenarios().values(), *sorted(ROOT.glob("test/fleet/format_*.yaml"))],
    ids=lambda p: p.stem,
)
def test_the_schema_takes_good_files_and_refuses_a_misspelt_limit(path):
    schema, content = json.loads(reference.schema()), yaml.safe_load(path.read_text())
    jsonschema.validate(content, schema)
    next(iter(content["robots"].values()))["max_sped"] = 1
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(content, schema)


def test_the_fleet_files_in_the_docs_load(tmp_path):
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    blocks = [
        block
        for page in pages
        for block in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.S)
    ]
    fleets = [block for block in blocks if "robots:" in block]
    assert len(fleets) >= 3
    for block in fleets:
        (tmp_path / "fleet.yaml").write_text(re.sub(r"(?m)^map: .*", "", block))
        assert load_fleet(tmp_path / "fleet.yaml").robots
