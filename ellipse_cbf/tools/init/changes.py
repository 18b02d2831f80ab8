"""What must change on Nav2's side. A copy of its parameters can hold most of that."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ellipse_cbf.fleet.shipped import behavior_tree
from ellipse_cbf.tools.init.commands import NOMINAL, output_of
from ellipse_cbf.tools.init.distro import Distro
from ellipse_cbf.tools.init.filters import filters_of
from ellipse_cbf.tools.init.motion import pursuit_of
from ellipse_cbf.tools.init.parameters import COSTMAPS, Parameters
from ellipse_cbf.tools.init.scans import CLEAN, sources_of
from ellipse_cbf.tools.init.settings import Parameter

PATIENCE = 120.0  # s that a robot should be able to wait for its turn
_TREE = "default_nav_to_pose_bt_xml"
_DEFAULT_TREE = "navigate_to_pose_w_replanning_and_recovery.xml"
_CHOSEN_BY_A_TREE = ("goal_checker_plugins", "progress_checker_plugins", "path_handler_plugins")


@dataclass(frozen=True)
class Change:
    """An instruction for people. If it sets one parameter, also that and its new value."""

    text: str
    parameter: str = ""  # with its node's name, as in `Parameter.name`
    value: str | float | bool = ""


def changes_of(
    robot: Parameters, distro: Distro, scans: list[str], clean_scans: list[str], tree: Path
) -> Iterator[Change]:
    """The scans' topics are those of the fleet file. `tree` is where Nav2 will find ours."""
    yield from _commands(robot, distro)
    yield from _patience(robot, distro)
    yield _tree(robot, distro, tree)
    yield from _scans(robot, scans, clean_scans)
    if clean_scans:
        yield from _pursuit(robot, scans)
    if filters_of(robot, "SpeedFilter"):
        yield Change(
            "If a speed mask is in use, draw its areas as zones with max_speed. Nav2 obeys the "
            "mask, but the filter does not read it, so it binds neither joysticks nor detours."
        )


def tree_for(distro: Distro) -> Path:
    """The shipped behaviour tree that suits a release."""
    suffix = "_humble" if distro.name == "humble" else ""
    return behavior_tree(f"navigate_and_wait{suffix}.xml")


def _commands(robot: Parameters, distro: Distro) -> Iterator[Change]:
    humble = distro.name == "humble"
    if robot.topic(output_of(robot).value) != robot.topic(NOMINAL):
        yield from _redirect(robot, humble)
    if humble:
        yield Change(f"{_remap('behavior_server')}, or recoveries bypass the filter.")
    if not humble or robot.of("docking_server").present:
        docking = _remap("docking_server")
        yield Change(f"{docking}, or docking bypasses the filter. Give each dock a zone.")
    if distro.name == "lyrical" or robot.of("following_server").present:
        yield Change(f"{_remap('following_server')}, or following bypasses the filter.")


def _redirect(robot: Parameters, humble: bool) -> Iterator[Change]:
    """The bringup ends with the smoother on Humble, and with the collision monitor after it."""
    output = output_of(robot)
    monitor = f"Set {_named(output)} to {NOMINAL}."
    smoother = f"{_remap('velocity_smoother', 'cmd_vel_smoothed')}, in place of cmd_vel."
    if robot.of("collision_monitor").present:
        yield Change(monitor, output.name, NOMINAL)
        if humble:
            yield Change(f"If the collision monitor does not run: {smoother}")
    elif humble:
        yield Change(smoother)
    else:
        yield Change(f"{smoother} If a collision monitor runs after it: {monitor}")


def _patience(robot: Parameters, distro: Distro) -> Iterator[Change]:
    server = robot.of("controller_server")
    key = "progress_checker_plugin" if distro.name == "humble" else "progress_checker_plugins"
    for name in server.names(key, "progress_checker").value:
        patience = server.within(name).number("movement_time_allowance", 10.0, high=1e6)
        if patience.value < PATIENCE:
            text = f"Raise {_named(patience)} from {patience.value} to {PATIENCE} s"
            yield Change(f"{text}, so that the robot may wait its turn.", patience.name, PATIENCE)


def _tree(robot: Parameters, distro: Distro, tree: Path) -> Change:
    """A tree that the user has chosen stays. So does one that may have plugins to choose from."""
    given = robot.of("bt_navigator").verbatim(_TREE)
    is_replaceable = not given.given or given.value.endswith((_DEFAULT_TREE, tree.name))
    server = robot.of("controller_server")
    chooses = any(len(server.names(key).value) > 1 for key in _CHOSEN_BY_A_TREE)
    if is_replaceable and not chooses:
        text = f"Set {_named(given)} to {tree}, so that a robot that is held waits."
        return Change(text, given.name, str(tree))
    return Change(
        "Make its behaviour tree try again after a failed plan or command, before any recovery. "
        f"{tree_for(distro)} shows how."
    )


def _scans(robot: Parameters, scans: list[str], clean_scans: list[str]) -> Iterator[Change]:
    """Topics are given in full, since releases differ on where a relative one is."""
    for costmap in COSTMAPS:
        is_planners = costmap == "global_costmap" and bool(clean_scans)
        for topic, raw in sources_of(robot, costmap):
            wanted = raw + CLEAN if is_planners else raw
            if raw in scans and robot.topic(topic.value) != wanted:
                key = "clean_scan_topic" if is_planners else "scan_topic"
                text = f"Set {_named(topic)} to the robot's {key}, with a leading /."
                yield Change(text, topic.name, f"/{wanted}")
            elif raw not in scans and is_planners:
                yield Change(
                    f"{_named(topic)} also shows other robots to the planner, which fails while "
                    "one is in a door. Leave it to the local costmap, if you can."
                )


def _pursuit(robot: Parameters, scans: list[str]) -> Iterator[Change]:
    """Pure pursuit sends zeros while a robot is just ahead on its plan, and zeros forbid a detour.

    Its planner no longer sees that robot, so the plan never changes.
    """
    pursuit = pursuit_of(robot)
    if pursuit is None:
        return
    detects = pursuit.flag("use_collision_detection", True)
    if not detects.value:
        return
    text = f"Set {_named(detects)} to false, or it stops for good in front of another robot."
    unread = [raw for _, raw in sources_of(robot, "local_costmap") if raw not in scans]
    if unread:
        yield Change(f"{text} First give the collision monitor {', '.join(unread)}.")
    else:
        yield Change(f"{text} The filter reads the same scans.", detects.name, False)


def _remap(node: str, topic: str = "cmd_vel") -> str:
    return f"In the launch file, remap {node}'s {topic} to {NOMINAL}"


def _named(parameter: Parameter[Any]) -> str:
    return f"{parameter.name} (line {parameter.node.line})" if parameter.given else parameter.name
