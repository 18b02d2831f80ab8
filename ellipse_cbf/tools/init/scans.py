"""Which of Nav2's LaserScan sources the filter reads, and which it cleans for the planner."""

from collections.abc import Iterator
from dataclasses import dataclass

from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.model import MAX_LIDARS
from ellipse_cbf.tools.init.document import parts
from ellipse_cbf.tools.init.parameters import COSTMAPS, Group, Parameters
from ellipse_cbf.tools.init.places import layers_of
from ellipse_cbf.tools.init.settings import Parameter, Setting

CLEAN = "_without_fleet"  # ends the name of a clean scan's topic


@dataclass(frozen=True)
class _Source:
    topic: Parameter[str]
    awaited: bool = False  # Nav2 does not drive while it is silent


def scans_of(robot: Parameters) -> Iterator[Setting]:
    """A robot stands while any of its scans is missing, so only those that Nav2 needs are taken.

    They are AMCL's or else the first, and any that a costmap waits for.
    """
    try:
        sources = next(filter(None, _source_lists(robot)), [])
    except FleetError as error:  # the filter can do without them
        robot.slips.append(str(error))
        return
    if not sources:
        return
    main = next((each for each in sources if _localises(robot, each.topic)), sources[0])
    needed = [main, *(each for each in sources if each.awaited)]
    topics = list(dict.fromkeys(_scan_topic(robot, each.topic) for each in needed))
    if len(topics) > MAX_LIDARS:
        robot.slip(main.topic, f"only the first {MAX_LIDARS} scan topics are read")
    named = dict.fromkeys(_inside(robot, each.topic.value) for each in sources)
    others = ", ".join(topic for topic in named if topic not in topics)
    remark = f"add any of {others} that always runs" if others else ""
    value = topics[:MAX_LIDARS] if len(topics) > 1 else topics[0]
    yield main.topic.setting("scan_topic", value, remark)


def clean_scans_of(robot: Parameters, scans: Setting) -> Iterator[Setting]:
    """Clean topics for the `scan_topic` setting, if the planner reads one of its scans."""
    topics = scans.values
    if any(raw in topics for _, raw in sources_of(robot, "global_costmap")):
        clean = [topic + CLEAN for topic in topics]
        value = clean if len(clean) > 1 else clean[0]
        yield Setting("clean_scan_topic", value, "for the global costmap: see the changes below")


def sources_of(robot: Parameters, costmap: str) -> list[tuple[Parameter[str], str]]:
    """The topics that mark a costmap, each with the name that `scan_topic` would have."""
    try:
        layers = layers_of(robot.of(costmap))
        topics = [
            source.text("topic", name) for layer in layers for name, source in _marking(layer)
        ]
    except FleetError as error:
        robot.slips.append(str(error))
        return []
    return [(topic, _inside(robot, topic.value)) for topic in topics]


def _localises(robot: Parameters, scan: Parameter[str]) -> bool:
    amcl = robot.of("amcl")
    try:
        topic = amcl.text("scan_topic", "scan").value
    except FleetError:  # only a launch file knows it
        return False
    return amcl.present and _inside(robot, topic) == _inside(robot, scan.value)


def _scan_topic(robot: Parameters, scan: Parameter[str]) -> str:
    topic = robot.topic(scan.value).removesuffix(CLEAN)
    own = _inside(robot, scan.value)
    if topic != own:
        robot.slip(scan, f"{topic} is outside the namespace; the fleet file says {own} instead")
    return own


def _inside(robot: Parameters, name: str) -> str:
    """Files made for one robot say `/scan`, which cannot be meant for each of a fleet."""
    topic = robot.topic(name)
    if topic.endswith(CLEAN):  # the file is a changed copy, perhaps of another robot
        topic = topic.removesuffix(CLEAN)
        return robot.topic(parts(topic)[-1]) if topic.startswith("/") else topic
    return robot.topic(topic.lstrip("/")) if topic.startswith("/") else topic


def _source_lists(robot: Parameters) -> Iterator[list[_Source]]:
    """What each node reads, the nearest to the robot's driving first."""
    for name in COSTMAPS:
        yield [source for layer in layers_of(robot.of(name)) for source in _of_layer(layer)]
    yield list(_of_monitor(robot.of("collision_monitor")))
    amcl = robot.of("amcl")
    if amcl.present:
        yield [_Source(amcl.text("scan_topic", "scan"))]


def _of_layer(layer: Group) -> Iterator[_Source]:
    for name, source in _marking(layer):
        if source.text("data_type", "LaserScan").value == "LaserScan":
            awaited = source.number("expected_update_rate", 0.0).value > 0
            yield _Source(source.text("topic", name), awaited)


def _marking(layer: Group) -> Iterator[tuple[str, Group]]:
    """The sources that put obstacles into a layer, with their names."""
    for name in layer.names("observation_sources").value:
        if layer.within(name).flag("marking", True).value:
            yield name, layer.within(name)


def _of_monitor(monitor: Group) -> Iterator[_Source]:
    for name in monitor.names("observation_sources").value:
        source = monitor.within(name)
        if source.text("type", "scan").value == "scan" and source.flag("enabled", True).value:
            yield _Source(source.text("topic", "scan"))
