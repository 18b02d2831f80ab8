"""Which of Nav2's LaserScan sources the filter reads."""

from collections.abc import Iterator
from dataclasses import dataclass

from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.model import MAX_LIDARS
from ellipse_cbf.tools.init.parameters import COSTMAPS, Group, Parameters
from ellipse_cbf.tools.init.places import layers_of
from ellipse_cbf.tools.init.settings import Parameter, Setting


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


def _localises(robot: Parameters, scan: Parameter[str]) -> bool:
    amcl = robot.of("amcl")
    try:
        topic = amcl.text("scan_topic", "scan").value
    except FleetError:  # only a launch file knows it
        return False
    return amcl.present and _inside(robot, topic) == _inside(robot, scan.value)


def _scan_topic(robot: Parameters, scan: Parameter[str]) -> str:
    topic = robot.topic(scan.value)
    own = _inside(robot, scan.value)
    if topic != own:
        robot.slip(scan, f"{topic} is outside the namespace; the fleet file says {own} instead")
    return own


def _inside(robot: Parameters, name: str) -> str:
    """Files made for one robot say `/scan`, which cannot be meant for each of a fleet."""
    topic = robot.topic(name)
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
    for name in layer.names("observation_sources").value:
        source = layer.within(name)
        is_scan = source.text("data_type", "LaserScan").value == "LaserScan"
        if is_scan and source.flag("marking", True).value:
            awaited = source.number("expected_update_rate", 0.0).value > 0
            yield _Source(source.text("topic", name), awaited)


def _of_monitor(monitor: Group) -> Iterator[_Source]:
    for name in monitor.names("observation_sources").value:
        source = monitor.within(name)
        if source.text("type", "scan").value == "scan" and source.flag("enabled", True).value:
            yield _Source(source.text("topic", "scan"))
