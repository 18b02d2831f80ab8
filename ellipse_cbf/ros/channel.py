"""The topics of one robot."""

from collections.abc import Iterator

from rclpy.node import Node

from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.inputs.nominal import NominalInput
from ellipse_cbf.ros.inputs.plan import PlanInput
from ellipse_cbf.ros.inputs.poses import pose_source
from ellipse_cbf.ros.inputs.scan import ScanInput
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import outlet


class Channel:
    """Those of a robot that this node commands or tracks."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        self._node, self.robot, self.frame = node, robot, frame
        self.pose = pose_source(node, robot, frame)
        self.plan = PlanInput(node, robot, frame) if robot.controlled and robot.plan_topic else None
        self.scans = [
            ScanInput(node, robot, k) for k in range(len(robot.scan_topic) * robot.controlled)
        ]
        if robot.controlled:
            self.nominal = NominalInput(node, robot)
            self._out = outlet(node, wire.TYPES[robot.cmd_type], robot.cmd_topic)
            self._publish = self._out.handle.publish_raw  # `publish` less its checks
            self._out_frame = frame if robot.command_frame == "world" else "base_link"

    def send(self, twist: Triple | list[float], now: float) -> None:
        """Command the base."""
        self._publish(wire.write_twist(twist, self.robot.cmd_type, now, self._out_frame))

    def problems(self) -> Iterator[str]:
        """What is wrong with the inputs other than the pose."""
        nominal = self.nominal if self.robot.controlled else None
        return (each.problem for each in (nominal, self.plan, *self.scans) if each and each.problem)

    def close(self) -> None:
        """Give up the topics."""
        self.pose.close()
        for scan in self.scans:
            scan.close()
        if self.plan:
            self.plan.close()
        if self.robot.controlled:
            self.nominal.close()
            self._node.destroy_publisher(self._out)
