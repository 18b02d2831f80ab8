"""Which folder may import which."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "ellipse_cbf"
BASE = ["arrays", "errors", "geometry", "fleet"]
GUARD = [*BASE, "control.guard"]
CORE = [*BASE, "control"]
WIRED = [*CORE, "cdr", "tf", "placing", "statuses", "ros.middleware"]
# Each part may import itself and these. A module belongs to the longest name that starts its own.
MAY_IMPORT = {
    "arrays": [],
    "errors": [],
    "extras": ["errors"],
    "geometry": ["arrays"],
    "tf": ["geometry"],
    "cdr": ["arrays", "errors", "geometry"],
    "fleet": BASE,
    "placing": [*BASE, "tf"],
    "control.guard": BASE,
    "control.states": [],
    "control.cadence": [],
    "control.split": GUARD,
    "control.sensing": [*GUARD, "control.split", "control.states"],
    "control.request": [*GUARD, "control.states", "control.sensing"],
    "control.guidance": [*GUARD, "control.cadence", "control.request", "control.sensing.stalls"],
    "control.cbf_qp": GUARD,
    "control": BASE,
    "sim": CORE,
    "statuses": CORE,
    "bags": [*CORE, "extras", "cdr", "tf", "placing", "statuses", "sim.referee"],
    "review": [*CORE, "sim", "calibration", "bags.run", "bags.logs"],
    "calibration": BASE,
    "nav2": BASE,
    "ros.middleware": [*BASE, "cdr"],
    "ros.inputs": WIRED,
    "ros.peer_links": [*WIRED, "ros.inputs"],
    "ros.pause": WIRED,
    "ros.rest": BASE,
    "ros.channel": [*WIRED, "ros.inputs"],
    "ros.session": [*WIRED, "ros.inputs", "ros.peer_links", "ros.pause", "ros.rest", "ros.channel"],
    "ros.outputs": [*WIRED, "sim", "ros.session"],
    "ros.inspection": [*WIRED, "sim", "ros.inputs"],
    "ros.calibrator": [*BASE, "calibration", "ros.middleware", "ros.inputs", "ros.inspection"],
    "ros.view": [*BASE, "extras", "ros.middleware"],
    "ros.nodes": [*CORE, "sim", "ros"],
    "ros": ["errors"],
    "cli": [*CORE, "__version__", "bags", "review", "sim", "calibration", "nav2", "ros"],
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
