"""Poses that arrive in the shared frame, as from motion capture."""

from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.ros.inputs.headers import wrong_frame
from ellipse_cbf.ros.inputs.poses.source import TopicSource


class SharedFramePose(TopicSource):
    """A pose in any other frame is refused."""

    def _place(self, pose: Triple, frame: str, stamp: float) -> Triple | None:
        if frame == self._frame:
            return pose
        self.problem = wrong_frame(self._robot.pose_topic, frame, self._frame)
        return None
