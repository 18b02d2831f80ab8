"""Where a robot's pose and map come from: frames and topics."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ellipse_cbf.tools.init.document import parts
from ellipse_cbf.tools.init.parameters import Group, Parameters
from ellipse_cbf.tools.init.settings import Parameter, Setting, guess

_LAYERS = ("static_layer", "obstacle_layer", "inflation_layer")  # Nav2's default


def frame_of(robot: Parameters) -> Parameter[str]:
    """The frame of the robot's plans."""
    return _frame(robot.of("global_costmap"), "global_frame", "map")


def pose_of(costmap: Group) -> Iterator[Setting]:
    """How to find the frame that this costmap's outline is given in."""
    robot = costmap.robot
    base = _frame(costmap, "robot_base_frame", "base_link")
    yield Setting("pose_type", "tf", "as Nav2 finds the robot")
    if not robot.namespace:
        yield Setting("tf_topic", "/tf", "it has no namespace")
    elif re.search(rf"(^|/){parts(robot.namespace)[-1]}(/|_base)", base.value):
        reason = f"its frames have a prefix; {robot.topic('tf')} if its launch file remaps /tf"
        yield guess("tf_topic", "/tf", reason)
    else:
        yield Setting("tf_topic", robot.topic("tf"), "where Nav2's bringup remaps /tf")
    yield base.setting("base_frame")
    if len(parts(robot.namespace)) != 1:
        yield Setting("initialpose_topic", robot.topic("initialpose"), "where AMCL listens")

    frame = frame_of(robot)
    if parts(frame.value)[-1:] == ("odom",):
        robot.slip(frame, "each robot's odometry starts at zero, but a fleet needs a shared frame")
    for node, key in (("amcl", "odom_frame_id"), ("local_costmap", "global_frame")):
        odom = _frame(robot.of(node), key, "")
        if odom.given and odom.value not in (frame.value, base.value):
            yield odom.setting("odom_frame")
            return


def map_of(robot: Parameters) -> Setting:
    """The topic of the global costmap's static layer. Without such a layer, only a hint."""
    costmap = robot.of("global_costmap")
    for layer in layers_of(costmap):
        if layer.text("plugin").value.endswith("StaticLayer") or layer.prefix == "static_layer.":
            topic = (layer if "map_topic" in layer else costmap).text("map_topic", "map")
            return topic.setting("map_topic", robot.topic(topic.value), "--map takes a file")
    hint = "Nav2 has no static layer, so the filter knows no walls; give map or bounds"
    return Setting("map_topic", robot.topic("map"), hint, active=False)


def layers_of(costmap: Group) -> list[Group]:
    """Those of a costmap that are enabled."""
    layers = [costmap.within(name) for name in costmap.names("plugins", *_LAYERS).value]
    return [layer for layer in layers if layer.flag("enabled", True).value]


def _frame(node: Group, key: str, default: str) -> Parameter[str]:
    found = node.text(key, default)
    if not re.fullmatch(r"[!-~]{0,200}", found.value):
        raise found.error("a frame's name must be up to 200 ASCII characters, without spaces")
    return replace(found, value=found.value.lstrip("/"))
