"""All that is taken from the robots' parameters, before it becomes text."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ellipse_cbf.tools.init.commands import changes_of, commands_of
from ellipse_cbf.tools.init.distro import Distro, distro_of
from ellipse_cbf.tools.init.motion import motion_of
from ellipse_cbf.tools.init.outline import outline_of
from ellipse_cbf.tools.init.parameters import Parameters
from ellipse_cbf.tools.init.places import frame_of, has_keep_out, map_of, pose_of
from ellipse_cbf.tools.init.scans import scans_of
from ellipse_cbf.tools.init.settings import Setting, guess


@dataclass(frozen=True)
class RobotDraft:
    """One robot's keys, and what its owner should know."""

    name: str
    title: str
    settings: list[Setting]
    slips: list[str]
    changes: list[str]


@dataclass(frozen=True)
class Draft:
    """The top-level keys and the robots."""

    settings: list[Setting]
    robots: list[RobotDraft]


def name_of(namespace: str) -> str:
    """A robot's name in the fleet file, which cannot be empty or hold a slash."""
    return namespace.replace("/", "_") or "robot"


def draft_fleet(
    robots: Sequence[Parameters], map_file: Path | None, distro: Distro | None
) -> Draft:
    """The fleet of these robots. Without a `distro`, each file's is guessed."""
    frame = frame_of(robots[0])
    for robot in robots:
        other = frame_of(robot)
        if other.value != frame.value:
            raise other.error(
                f"{other.value} is not {frame.value}, the frame of "
                f"{name_of(robots[0].namespace)}; all robots must plan in one frame"
            )
    settings = [
        frame.setting("frame"),
        _map_file(map_file) if map_file else map_of(robots[0]),
        guess("margin", 0.2, "suits AMCL; two robots' pose errors come out of it"),
        guess("wall_margin", 0.1, "and one robot's out of this; both add to the padding"),
    ]
    return Draft(settings, [_robot(robot, distro) for robot in robots])


def _map_file(path: Path) -> Setting:
    """The file itself may be a link, with its image beside the link."""
    whole = path.parent.resolve() / path.name
    return Setting("map", str(whole), "--map, in full so that this file can be saved anywhere")


def _robot(robot: Parameters, stated: Distro | None) -> RobotDraft:
    outline = outline_of(robot)
    distro = distro_of(robot, stated)
    scans = list(scans_of(robot))
    settings = [
        outline.setting,
        *motion_of(robot),
        _evasion(robot, has_lidar=bool(scans)),
        *pose_of(outline.costmap),
        *commands_of(robot, distro),
        *scans,
    ]
    changes = list(changes_of(robot, distro))
    title = f"From {robot.file}, for {distro.name} ({distro.source})"
    return RobotDraft(name_of(robot.namespace), title, settings, robot.slips, changes)


def _evasion(robot: Parameters, has_lidar: bool) -> Setting:
    if not has_lidar:
        reason = "no lidar was found"
    elif has_keep_out(robot):
        reason = "a detour would not heed Nav2's keep-out mask (set steer if none is in use)"
    else:
        return Setting("evasion", "steer", "it may leave Nav2's path, where its lidar shows room")
    cost = "it cannot pass a parked robot, back out of a corridor or make way for a person"
    return Setting("evasion", "slow", f"{reason}, so it keeps to Nav2's path; {cost}")
