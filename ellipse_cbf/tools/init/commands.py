"""How Nav2's commands reach the base, and where the filter comes between."""

from collections.abc import Iterator

from ellipse_cbf.tools.init.distro import Distro
from ellipse_cbf.tools.init.parameters import Group, Parameters
from ellipse_cbf.tools.init.settings import Parameter, Setting, guess

NOMINAL = "cmd_vel_nominal"
_STAMPED = "enable_stamped_cmd_vel"
_CHAIN = ("collision_monitor", "velocity_smoother", "controller_server")  # from the base back
_OTHERS = ("behavior_server", "docking_server", "following_server")


def commands_of(robot: Parameters, distro: Distro) -> Iterator[Setting]:
    """The filter takes Nav2's last output, and sends the base what Nav2 did."""
    nominal = robot.topic(NOMINAL)
    kind = _type(robot, distro)
    yield Setting("plan_topic", robot.topic("plan"), "the planner server's; robots take turns")
    yield Setting("nominal_topic", nominal, "Nav2 must publish here: see the changes below")
    yield kind
    output = output_of(robot)
    if output.given and robot.topic(output.value) != nominal:
        yield output.setting("cmd_topic", robot.topic(output.value))
    elif output.given:
        yield guess("cmd_topic", robot.topic("cmd_vel"), "where most bases listen")
    else:
        yield Setting("cmd_topic", robot.topic("cmd_vel"), "where Nav2's bringup sends commands")
    yield guess("cmd_type", kind.value, "the base takes what Nav2 sends; check --live tells")


def output_of(robot: Parameters) -> Parameter[str]:
    """The last topic of Nav2's chain from Jazzy on."""
    return robot.of("collision_monitor").text("cmd_vel_out_topic", "cmd_vel")


def _type(robot: Parameters, distro: Distro) -> Setting:
    """Each node has its own switch from Jazzy on, and the last one's counts."""
    chain = [node for node in map(robot.of, _CHAIN) if node.present]
    if not chain:
        chain = [robot.of(_CHAIN[0])]
    last = _stamped(chain[0], distro)
    if distro.name == "humble":
        if last.value:
            robot.slip(last, "has no effect on Humble, whose Nav2 sends only Twist")
        value = "twist"
        comment = "Nav2 sends only this on humble"
    else:
        for node in chain + [robot.of(name) for name in _OTHERS]:
            if not node.present:
                continue
            other = _stamped(node, distro)
            if other.value != last.value:
                problem = f"differs from {last.name}, so this node's commands are lost"
                robot.slip(other, problem)
        value = "twist_stamped" if last.value else "twist"
        comment = last.source if last.given else f"{last.source} on {distro.name}"
    if distro.guessed and not last.given:
        return guess("nominal_type", value, comment)
    return Setting("nominal_type", value, comment)


def _stamped(node: Group, distro: Distro) -> Parameter[bool]:
    return node.flag(_STAMPED, distro.name in ("kilted", "lyrical"))
