"""Messages that say where a robot is: a localiser's, or a person's."""

from rclpy.node import Node
from rclpy.qos import QoSProfile

from ellipse_cbf.estimation.frames.localiser_anchor import Fix
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.mailbox import Mailbox, QuietMailbox, latched, lossy

_KIND = "pose_with_covariance_stamped"


class InitialPoseInput:
    """One such topic, with one subscription or several."""

    def __init__(self, topic: str, frame: str, *boxes: Mailbox) -> None:
        self.topic = topic
        self._frame = frame
        self._boxes = boxes
        self.problem = ""  # why its last pose was of no use

    @staticmethod
    def by_a_person(node: Node, topic: str, frame: str) -> "InitialPoseInput":
        """Where RViz's 2D Pose Estimate goes for a Nav2 robot."""
        box = QuietMailbox(node, wire.TYPES[_KIND], topic, QoSProfile(depth=1))
        return InitialPoseInput(topic, frame, box)

    @staticmethod
    def by_a_localiser(node: Node, topic: str, frame: str) -> "InitialPoseInput":
        """AMCL latches its pose and other localisers do not, and no one QoS hears both in full."""
        boxes = [Mailbox(node, wire.TYPES[_KIND], topic, qos) for qos in (latched(), lossy())]
        return InitialPoseInput(topic, frame, *boxes)

    def take(self) -> Fix | None:
        """A new message, if it can be used."""
        taken = None
        for box in self._boxes:
            data = box.take()
            if data is None:
                continue
            fix = wire.read_pose(data, _KIND)
            if fix.frame != self._frame:
                self.problem = wrong_frame(self.topic, fix.frame, self._frame)
            elif fix.value is None:
                self.problem = f"{self.topic} {fix.flaw}"
            else:
                self.problem = ""
                taken = Fix(fix.stamp, fix.value, wire.read_spread(data))
        return taken

    def close(self) -> None:
        """Unsubscribe."""
        for box in self._boxes:
            box.close()
