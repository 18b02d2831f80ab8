"""Which release of Nav2 a robot runs."""

from dataclasses import dataclass
from typing import Any

from ellipse_cbf.errors import FleetError
from ellipse_cbf.tools.init.parameters import Parameters
from ellipse_cbf.tools.init.settings import Parameter


@dataclass(frozen=True)
class Distro:
    """One of `DISTROS`, and how it is known."""

    name: str
    source: str
    guessed: bool = False


def distro_of(robot: Parameters, stated: Distro | None) -> Distro:
    """The stated release, or else the one that the file was written for."""
    given = [(name, sign) for name, sign in _signs(robot) if sign.given]
    name, sign = given[0] if given else ("", None)
    if stated:
        if sign and (name == "humble") != (stated.name == "humble"):
            robot.slip(sign, f"this suggests {name}, but {stated.source} is {stated.name}")
        return stated
    if not sign:
        raise FleetError(f"{robot.file}: nothing in it shows the release of Nav2; give --distro")
    return Distro(name, f"GUESS from {sign.source}; --distro sets it", guessed=True)


def _signs(robot: Parameters) -> list[tuple[str, Parameter[Any]]]:
    """Parameters that point to a release if they are given, the surest first."""
    navigator = robot.of("bt_navigator")
    controller = robot.of("controller_server")
    planner = robot.of("planner_server")
    planners = planner.names("planner_plugins", "GridBased").value
    plugins = [planner.within(name).text("plugin") for name in planners]
    return [
        ("lyrical", controller.names("path_handler_plugins")),
        ("lyrical", navigator.text("introspection_mode")),
        ("kilted", navigator.names("error_code_name_prefixes")),
        # Nav2's planners are named package/Class on Humble, and package::Class from Jazzy on.
        *[("humble", plugin) for plugin in plugins if "/" in plugin.value],
        ("jazzy", navigator.names("error_code_names")),
        ("jazzy", controller.names("progress_checker_plugins")),
        *[("jazzy", plugin) for plugin in plugins if plugin.value.startswith("nav2_navfn")],
        ("jazzy", controller.flag("enable_stamped_cmd_vel", False)),
        ("humble", controller.text("progress_checker_plugin")),
    ]
