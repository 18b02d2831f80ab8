"""A robot's drive and limits."""

from collections.abc import Iterator
from dataclasses import dataclass

from ellipse_cbf.tools.init.limits import (
    SMOOTHER,
    Limit,
    Limits,
    dwb_limits,
    mppi_limits,
    pursuit_limits,
    smoother_limits,
)
from ellipse_cbf.tools.init.parameters import Group, Parameters
from ellipse_cbf.tools.init.settings import Parameter, Setting, guess

_DWB = "DWBLocalPlanner"
_MPPI = "MPPIController"
_PURSUIT = "RegulatedPurePursuitController"
_READERS = {_DWB: dwb_limits, _MPPI: mppi_limits, _PURSUIT: pursuit_limits}
_MODELS = {"DiffDrive": "diff", "Omni": "omni", "Ackermann": "ackermann"}
_GENTLE = {"max_accel": 0.5, "max_turn_accel": 1.0}  # where Nav2 states none


@dataclass(frozen=True)
class _Controller:
    plugin: Parameter[str]
    kind: str  # the plugin's class
    parameters: Group
    limits: Limits | None  # None for a plugin that is not known


def motion_of(robot: Parameters) -> Iterator[Setting]:
    """The limits are the smoother's if the file sets any of them, and else the controller's."""
    controller = _controller(robot)
    smoother = robot.of("velocity_smoother")
    smoothed = smoother_limits(smoother)
    stated = any(key in smoother for key in SMOOTHER)
    limits = smoothed
    if controller.limits and not stated:
        limits = controller.limits
    drive, *radius = _drive(controller, limits)
    if drive.value == "omni" and limits.sideways and not limits.sideways.value:
        robot.slip(limits.sideways, "allows no sideways speed, though the controller wants it")
        drive = limits.sideways.setting("drive", "diff", "no sideways speed")
    omni = drive.value == "omni"
    speeds = list(limits.speed)
    if omni and limits.sideways:
        speeds.append(limits.sideways)
    speed = _top(speeds)
    if not stated and not controller.limits:
        robot.slip(controller.plugin, "its limits are not known here, so the smoother's are used")
    elif not stated and (omni or speed.value > smoothed.speed[0].value):
        problem = "not given, so Nav2's bringup keeps the robot to 0.5 m/s and none sideways"
        robot.slip(smoothed.speed[0], problem)

    yield from (drive, *radius)
    yield _limit("max_speed", speed, "the lower of forward and sideways" if omni else "")
    if limits.reverse and limits.reverse.value < speed.value:
        yield _limit("max_reverse_speed", limits.reverse)
    yield _limit("max_turn_rate", _top(limits.turn_rate))
    accels = limits.accel + limits.sideways_accel if omni else limits.accel
    yield _accel(robot, "max_accel", accels)
    yield _accel(robot, "max_turn_accel", limits.turn_accel)
    if drive.value != "ackermann":
        yield guess("shared_accel", True, "the safe choice; calibrate")
    yield guess("latency", 0.2, "calibrate")


def pursuit_of(robot: Parameters) -> Group | None:
    """The parameters of the robot's controller, if that is regulated pure pursuit."""
    controller = _controller(robot)
    return controller.parameters if controller.kind == _PURSUIT else None


def _controller(robot: Parameters) -> _Controller:
    """The one that Nav2's trees ask for, or else the first. A rotation shim is looked through."""
    server = robot.of("controller_server")
    names = server.names("controller_plugins", "FollowPath").value or ["FollowPath"]
    parameters = server.within("FollowPath" if "FollowPath" in names else names[0])
    plugin = parameters.text("plugin", f"dwb_core::{_DWB}")
    if plugin.value.endswith("RotationShimController"):
        plugin = parameters.text("primary_controller")
        if "primary_controller.plugin" in parameters:  # from Lyrical on
            parameters = parameters.within("primary_controller")
            plugin = parameters.text("plugin")
    kind = plugin.value.rpartition(":")[2]
    limits = _READERS[kind](parameters) if kind in _READERS else None
    return _Controller(plugin, kind, parameters, limits)


def _drive(controller: _Controller, limits: Limits) -> list[Setting]:
    """The drive, and a car's turning radius after it."""
    if controller.kind == _MPPI:
        return _mppi_drive(controller.parameters)
    if controller.kind == _DWB and "max_vel_x" in controller.parameters:
        sideways = controller.parameters.number("max_vel_y", 0.0)
        if sideways.value:
            return [sideways.setting("drive", "omni", "it moves sideways")]
        return [sideways.setting("drive", "diff", "it never moves sideways")]
    if controller.kind != _PURSUIT and limits.sideways and limits.sideways.value:
        return [guess("drive", "omni", f"it may move sideways, by {limits.sideways.source}")]
    spins = controller.parameters.flag("use_rotate_to_heading", controller.kind == _PURSUIT)
    if spins.value:
        return [spins.setting("drive", "diff", "it turns on the spot")]
    if radius := _planned_radius(controller.parameters.robot):
        return [
            guess("drive", "ackermann", "its plans are a car's; diff if it can turn on the spot"),
            guess("min_turn_radius", radius.value, radius.source, radius.node),
        ]
    return [guess("drive", "diff", "the controller does not say; it may be omni or ackermann")]


def _mppi_drive(plugin: Group) -> list[Setting]:
    """Up to Kilted `motion_model` is one of `_MODELS`. From Lyrical on it names a plugin."""
    model = plugin.text("motion_model", "DiffDrive")
    section = plugin.within(model.value)
    kind = model.value.title().replace("_", "")  # diff_drive stands for DiffDrive
    if "plugin" in section:
        model = section.text("plugin")
        kind = model.value.rpartition(":")[2].removesuffix("MotionModel")
        if kind not in _MODELS:
            return [guess("drive", "diff", f"{model.source} is not one of Nav2's own models")]
    elif model.value in _MODELS:
        section = plugin.within("AckermannConstraints")
        kind = model.value
    elif kind not in _MODELS:
        names = ", ".join(_MODELS)
        raise model.error(f"must be one of {names} or name a plugin, not {model.value[:60]!r}")
    drive = model.setting("drive", _MODELS[kind])
    if drive.value != "ackermann":
        return [drive]
    radius = section.number("min_turning_r", 0.2)
    if not radius.given:
        plugin.robot.slip(radius, "not given, so Nav2 takes the car to turn within 0.2 m")
    return [drive, _limit("min_turn_radius", radius)]


def _planned_radius(robot: Parameters) -> Limit | None:
    server = robot.of("planner_server")
    for name in server.names("planner_plugins", "GridBased").value:
        if server.within(name).text("plugin").value.endswith("SmacPlannerHybrid"):
            return server.within(name).number("minimum_turning_radius", 0.4)
    return None


def _limit(key: str, limit: Limit, remark: str = "") -> Setting:
    """A default says little about the base."""
    if limit.given:
        return limit.setting(key, remark=remark)
    return guess(key, limit.value, limit.source)


def _top(limits: list[Limit]) -> Limit:
    """The lowest of the limits on a speed. The first of them must allow some."""
    if not limits[0].value:
        raise limits[0].error("is 0 or not given, but the robot must be able to drive and turn")
    return _lowest(limits)


def _accel(robot: Parameters, key: str, limits: list[Limit]) -> Setting:
    for limit in limits:
        if limit.given and not limit.value:
            robot.slip(limit, "is 0 on an axis that moves, so that speed cannot change")
    if not any(limit.value for limit in limits):
        return guess(key, _GENTLE[key], "Nav2 states none; calibrate")
    weakest = _lowest(limits)
    return guess(key, weakest.value, f"Nav2's wish ({weakest.source}); calibrate", weakest.node)


def _lowest(limits: list[Limit]) -> Limit:
    return min((limit for limit in limits if limit.value), key=lambda limit: limit.value)
