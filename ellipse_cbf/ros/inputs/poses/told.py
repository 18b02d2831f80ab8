"""Messages that say where a robot is: a localiser's, or a person's on NAME/initialpose."""

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox

_KIND = "pose_with_covariance_stamped"


class Told:
    """One such topic, with a subscription for each of some QoS profiles."""

    def __init__(self, node: Node, topic: str, frame: str, *profiles: QoSProfile) -> None:
        self.topic, self._frame = topic, frame
        self._boxes = [Mailbox(node, wire.TYPES[_KIND], topic, qos) for qos in profiles]
        self.problem = ""  # why its last pose was of no use

    @staticmethod
    def by_a_person(node: Node, name: str, frame: str) -> "Told":
        """Where RViz's 2D Pose Estimate goes for a Nav2 robot."""
        return Told(node, f"{name}/initialpose", frame, QoSProfile(depth=1))

    def take(self) -> tuple[float, Triple] | None:
        """The stamp and the pose of a new message, if they can be used."""
        taken = None
        for box in self._boxes:
            if (data := box.take()) is None:
                continue
            fix, self.problem = wire.read_pose(data, _KIND), ""
            if fix.frame != self._frame:
                self.problem = wrong_frame(self.topic, fix.frame, self._frame)
            elif fix.value is None:
                self.problem = f"{self.topic} {fix.flaw}"
            else:
                taken = fix.stamp, fix.value
        return taken

    def close(self) -> None:
        """Unsubscribe."""
        for box in self._boxes:
            box.close()
