"""Nav2's costmap filters, and the topic of the keep-out mask."""

from collections.abc import Iterator

from ellipse_cbf.errors import FleetError
from ellipse_cbf.tools.init.parameters import COSTMAPS, Group, Parameters
from ellipse_cbf.tools.init.settings import Parameter, Setting, guess

_INFO_TOPIC = "filter_info_topic"


def filters_of(robot: Parameters, kind: str) -> list[Group]:
    """Those of one class that are enabled, or that a launch file may enable."""
    found = []
    for costmap in map(robot.of, COSTMAPS):
        for name in costmap.names("filters").value + costmap.names("plugins").value:
            plugin = costmap.within(name)
            is_off = plugin.verbatim("enabled").value.lower() == "false"
            if plugin.verbatim("plugin").value.endswith(kind) and not is_off:
                found.append(plugin)
    return found


def mask_of(robot: Parameters) -> Setting | None:
    """The `keep_out_topic`, if a costmap has a keep-out filter."""
    filters = filters_of(robot, "KeepoutFilter")
    if not filters:
        return None
    advice = "no robot moves until it comes, so delete this line if no mask is served"
    mask = next(_served_masks(robot, filters[0]), None)
    if mask is None:
        reason = f"Nav2's usual name, as the file has no info server for its filter; {advice}"
        return guess("keep_out_topic", robot.topic("keepout_filter_mask"), reason)
    if filters[0].verbatim("enabled", "true").value.lower() != "true":
        reason = f"{mask.source}, but a launch file decides whether it is used; {advice}"
        return guess("keep_out_topic", robot.topic(mask.value), reason, mask.node)
    return mask.setting("keep_out_topic", robot.topic(mask.value), "--keep-out takes a file")


def _served_masks(robot: Parameters, keep_out: Group) -> Iterator[Parameter[str]]:
    """The filter names the topic of an info server, and that server names the mask's."""
    wanted = _leaf(keep_out.verbatim(_INFO_TOPIC).value)
    for server in map(robot.of, robot.nodes_with("mask_topic")):
        if _leaf(server.verbatim(_INFO_TOPIC, "costmap_filter_info").value) == wanted:
            try:
                yield server.text("mask_topic", "filter_mask")
            except FleetError as error:  # only a launch file knows it
                robot.slips.append(str(error))


def _leaf(topic: str) -> str:
    return topic.rpartition("/")[2]
