"""The topics of one robot."""

import time
from collections.abc import Iterator

from rclpy.duration import Duration
from rclpy.node import Node

from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.clean_scans import CleanScanOutput
from ellipse_cbf.ros.inputs.nominal import ZERO, NominalInput
from ellipse_cbf.ros.inputs.plan import PlanInput
from ellipse_cbf.ros.inputs.poses import pose_source
from ellipse_cbf.ros.inputs.scan import ScanInput
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import outlet
from ellipse_cbf.ros.middleware.runtime import seconds

_CONFIRM_TIMEOUT = 3.0  # s for which the last zeros are repeated at most
_RESEND = 0.1  # s between two of them


class Channel:
    """Those of a robot that this node commands or tracks."""

    def __init__(self, node: Node, robot: Robot, frame: str) -> None:
        self._node = node
        self.robot = robot
        self.frame = frame
        self.pose = pose_source(node, robot, frame)
        self.plan: PlanInput | None = None
        self.scans: list[ScanInput] = []
        self.clean_scans: list[CleanScanOutput] = []
        if robot.controlled:
            if robot.plan_topic:
                self.plan = PlanInput(node, robot, frame)
            self.scans = [ScanInput(node, robot, index) for index in range(len(robot.scan_topic))]
            for scan, topic in zip(self.scans, robot.clean_scan_topic, strict=False):
                self.clean_scans.append(CleanScanOutput(node, topic, scan))
            self.nominal = NominalInput(node, robot)
            self._out = outlet(node, wire.TYPES[robot.cmd_type], robot.cmd_topic)
            self._publish = self._out.handle.publish_raw  # `publish` less its checks
            self._out_frame = frame if robot.command_frame == "world" else "base_link"

    def send(self, twist: Triple | list[float], now: float) -> None:
        """Command the base."""
        self._publish(wire.write_twist(twist, self.robot.cmd_type, now, self._out_frame))

    @property
    def delivered(self) -> bool:
        """Whether every reliable subscriber has confirmed the last command."""
        return bool(self._out.wait_for_all_acked(Duration(seconds=0.001)))

    def problems(self) -> Iterator[str]:
        """What is wrong with the inputs other than the pose."""
        nominal = self.nominal if self.robot.controlled else None
        return (each.problem for each in (nominal, self.plan, *self.scans) if each and each.problem)

    def close(self) -> None:
        """Give up the topics."""
        self.pose.close()
        for scan in self.scans:
            scan.close()
        for output in self.clean_scans:
            output.close()
        if self.plan:
            self.plan.close()
        if self.robot.controlled:
            self.nominal.close()
            self._node.destroy_publisher(self._out)


def send_final_zeros(node: Node, channels: list[Channel]) -> None:
    """Send zeros until the bases have them. What is under way is lost when a publisher goes."""
    end = time.monotonic() + _CONFIRM_TIMEOUT
    while channels and time.monotonic() < end:
        for channel in channels:
            channel.send(ZERO, seconds(node))
        time.sleep(_RESEND)
        channels = [channel for channel in channels if not channel.delivered]
    topics = ", ".join(channel.robot.cmd_topic for channel in channels)
    if topics:
        node.get_logger().warning(f"a subscriber has not confirmed the last zeros on {topics}")
