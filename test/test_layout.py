"""Which folder may import which."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "ellipse_cbf"
BASE = ["arrays", "errors", "geometry", "fleet"]
SAFETY = [*BASE, "safety"]
TICK = [*SAFETY, "states", "cadence", "estimation", "cbf", "planning", "tick"]
LIBRARY = [*TICK, "filter"]
WIRED = [*LIBRARY, "cdr", "statuses", "ros.middleware"]
# Each part may import itself and these. A module belongs to the longest name that starts its own.
MAY_IMPORT = {
    "arrays": [],
    "errors": [],
    "states": [],
    "cadence": [],
    "extras": ["errors"],
    "geometry": ["arrays"],
    "cdr": ["arrays", "errors", "geometry"],
    "fleet": BASE,
    "safety": ["arrays", "geometry", "fleet.model", "fleet.room", "fleet.shapes", "fleet.zones"],
    "estimation.tf": ["geometry"],
    "estimation.frames": [*BASE, "estimation.tf"],
    "estimation": [*SAFETY, "states"],
    "cbf": [*SAFETY, "cadence"],
    "planning": [*SAFETY, "cadence", "estimation", "cbf.contacts"],
    "tick": TICK,
    "filter": TICK,
    "sim": LIBRARY,
    "statuses": LIBRARY,
    "tools": [],
    "tools.bags": [*LIBRARY, "extras", "cdr", "statuses", "sim.referee"],
    "tools.report": [*LIBRARY, "sim", "tools.calibrate", "tools.bags.run", "tools.bags.logs"],
    "tools.calibrate": SAFETY,
    "tools.check": [*LIBRARY, "sim"],
    "tools.init": BASE,
    "ros.middleware": [*BASE, "cdr"],
    "ros.inputs": WIRED,
    "ros.peer_links": [*WIRED, "ros.inputs"],
    "ros.pause": WIRED,
    "ros.rest": SAFETY,
    "ros.channel": [*WIRED, "ros.inputs"],
    "ros.session": [*WIRED, "ros.inputs", "ros.peer_links", "ros.pause", "ros.rest", "ros.channel"],
    "ros.outputs": [*WIRED, "sim", "ros.session"],
    "ros.inspection": [*WIRED, "sim", "ros.inputs"],
    "ros.calibrator": [*BASE, "tools.calibrate", "ros.middleware", "ros.inputs", "ros.inspection"],
    "ros.view": [*BASE, "extras", "ros.middleware"],
    "ros.nodes": [*LIBRARY, "sim", "ros"],
    "ros": ["errors"],
    "cli": [*LIBRARY, "__version__", "tools", "sim", "ros"],
}
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.parent != PACKAGE or not path.name.startswith("__")
}


def within(name, part):
    return f"{name}.".startswith(f"{part}.")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_point_one_way(part):
    members = [
        module
        for module in MODULES
        if max((name for name in MAY_IMPORT if within(module, name)), key=len) == part
    ]
    allowed = [f"ellipse_cbf.{name}" for name in (part, *MAY_IMPORT[part])]
    wrong = [
        f"{module} imports {name}"
        for module in members
        for name in imports(MODULES[module])
        if within(name, "ellipse_cbf") and not any(within(name, other) for other in allowed)
    ]
    assert members
    assert not wrong


def test_only_the_ros_folder_imports_ros():
    users = {
        module.split(".")[0]
        for module, path in MODULES.items()
        for name in imports(path)
        if name.split(".")[0].endswith(("rclpy", "_msgs", "_srvs", "_interfaces"))
    }
    assert users == {"ros"}
