"""Compares the topics of a fleet file with those in the ROS graph."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.ros.middleware import wire


@dataclass(frozen=True)
class Topic:
    """A topic that the filter uses."""

    row: int  # of its robot; -1 for the movers
    role: str  # pose, localiser, nominal, cmd, plan or movers
    name: str
    type: str  # such as geometry_msgs/msg/Twist
    where: str  # the section of the fleet file that sets it

    def mismatch(self, types: Iterable[str]) -> str:
        """A message with the fix, if another of `types` is in use on this topic."""
        other = next((name for name in types if name != self.type), None)
        if other is None:
            return ""
        kinds = [kind for kind in wire.TYPES if ("twist" in kind) == (self.role != "pose")]
        kind = next((kind for kind in kinds if wire.type_name(kind) == other), None)
        fix = f"correct {self.setting}"
        if kind and self.role in ("pose", "nominal", "cmd"):
            fix = f"set {self.where}.{self.role}_type: {kind}"
        return f"{self.name} carries {other}, not {self.type}; {fix}"

    @property
    def setting(self) -> str:
        """The key that names it."""
        return "movers.topic" if self.role == "movers" else f"{self.where}.{self.role}_topic"


def refuse_clashes(fleet: Fleet, resolve: Callable[[str], str]) -> None:
    """Refuse topics that turn out to be the same once namespace and remapping are applied."""
    seen = {
        resolve(name): ("", name) for name in ("emergency_stop", "fleet_reports", "/diagnostics")
    }
    for topic in topics_of(fleet, range(len(fleet.robots))):
        name, sharing = resolve(topic.name), topic.type if topic.role == "nominal" else ""
        if name in seen and not (sharing and sharing == seen[name][0]):
            raise FleetError(f"{fleet.path}: {topic.setting} and {seen[name][1]} are both {name}")
        seen[name] = sharing, topic.setting


def topics_of(fleet: Fleet, rows: Iterable[int]) -> Iterator[Topic]:
    """The topics of the robots in `rows`, and that of the movers."""
    for row in rows:
        robot = fleet.robots[row]
        kinds = {"pose": robot.pose_type}
        if robot.localiser_topic:
            kinds["localiser"] = "pose_with_covariance_stamped"
        if robot.controlled:
            kinds |= {"nominal": robot.nominal_type, "cmd": robot.cmd_type}
        for role, kind in kinds.items():
            name = getattr(robot, f"{role}_topic")
            yield Topic(row, role, name, wire.type_name(kind), f"robots.{robot.name}")
        if robot.controlled and robot.plan_topic:
            yield Topic(row, "plan", robot.plan_topic, "nav_msgs/msg/Path", f"robots.{robot.name}")
    if fleet.movers:
        yield Topic(-1, "movers", fleet.movers.topic, "geometry_msgs/msg/PoseArray", "movers")
