"""Checks that no two things in a fleet file share a topic or a frame that they must not."""

from collections.abc import Collection

from ellipse_cbf.fleet.model import Robot

Mistake = tuple[str, str] | None  # the key at fault and the problem, if there is one
_TOPICS = ("pose_topic", "localiser_topic", "nominal_topic", "cmd_topic", "plan_topic")
_FOR_POSES, _FOR_SCANS_TOO = ("odom_frame", "localiser_timeout"), ("tf_topic", "base_frame")


class Wiring:
    """The topics so far, each with whose it is and what for."""

    def __init__(self) -> None:
        self._users = dict.fromkeys(("emergency_stop", "fleet_reports"), ("the filter", "topic"))

    def __contains__(self, topic: str) -> bool:
        return topic in self._users

    def claim(self, topic: str, owner: str, use: str, shared: bool = False, kind: str = "") -> str:
        """Enter a topic, and say what is wrong with that. It may be `shared` for the same use.

        One that has a `kind` can only clash with others of that kind.
        """
        topic = topic.lstrip("/")  # which makes no difference unless the node has a namespace
        if not topic:
            return ""
        if (user := self._users.get(kind + topic)) and not (shared and user[1] == use):
            return f"{topic} is already the {user[1]} of {user[0]}; each needs a topic of its own"
        self._users[kind + topic] = user or (owner, use)
        return ""

    def add(self, robot: Robot, given: Collection[str]) -> Mistake:
        """Enter a robot's topics. `given` are the keys that it sets itself."""
        if problem := self.claim(
            robot.initialpose_topic, robot.name, "initialpose_topic", kind="!"
        ):
            return "initialpose_topic", problem
        if mistake := self._add_tf(robot, given):
            return mistake
        topics = [(key, getattr(robot, key)) for key in _TOPICS]
        topics += [("scan_topic", topic) for topic in robot.scan_topic]
        for key, topic in topics if robot.controlled else topics[:2]:
            shared = key == "nominal_topic"  # by robots that read the same type there
            use = f"{key} ({robot.nominal_type})" if shared else key
            if problem := self.claim(topic, robot.name, use, shared):
                return key, problem
        return None

    def _add_tf(self, robot: Robot, given: Collection[str]) -> Mistake:
        """Robots may share TF topics, but not a base frame on them."""
        if robot.pose_type != "tf":
            unread = _FOR_POSES + _FOR_SCANS_TOO * (not robot.scan_topic)
            return next(((key, "needs pose_type: tf") for key in given if key in unread), None)
        if "pose_topic" in given:
            return "pose_topic", "is not read with pose_type: tf; give tf_topic"
        if robot.base_frame == robot.odom_frame:
            return "odom_frame", "must be above base_frame, not the same"
        topic = robot.tf_topic.lstrip("/")
        owner, _ = self._users.setdefault(f"{topic} {robot.base_frame}", (robot.name, "base_frame"))
        if owner != robot.name:
            return "base_frame", (
                f"{robot.base_frame} on {robot.tf_topic} is already the frame of {owner}; "
                "on one topic each needs its own, as with base_frame: NAME/base_link"
            )
        for name in (topic, f"{topic}_static"):
            if problem := self.claim(name, robot.name, "tf_topic", shared=True):
                return "tf_topic", problem
        return None
