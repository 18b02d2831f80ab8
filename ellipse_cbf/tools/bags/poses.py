"""A robot's recorded poses, put into the shared frame by the rules of the node."""

import math
import struct
from collections import Counter

import numpy as np

from ellipse_cbf import cdr
from ellipse_cbf.arrays import Array
from ellipse_cbf.estimation.frames.anchors import Anchor, SharedAnchor
from ellipse_cbf.estimation.frames.chains import split
from ellipse_cbf.estimation.frames.headers import SKEW, wrong_frame
from ellipse_cbf.estimation.frames.localised import Localised
from ellipse_cbf.estimation.frames.tf_anchor import TfAnchor
from ellipse_cbf.estimation.tf.messages import read_transforms
from ellipse_cbf.estimation.tf.rigid import IDENTITY, compose, flattened, inverse, lifted
from ellipse_cbf.estimation.tf.tree import Broken, Chain, Tree
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.geometry.upright import flaw, planar
from ellipse_cbf.tools.bags.types import store

TOLD = "pose_with_covariance_stamped"  # the type of what a person or a localiser says
_ROW = struct.Struct("8d").pack
_MOST_REASONS = 20
_FARTHEST = 1e9  # m; a pose beyond this is damage


class PoseLog:
    """What the sources of poses share."""

    def __init__(self, robot: Robot, frame: str) -> None:
        self._robot, self._frame, self._rows = robot, frame, bytearray()
        self.refused = Counter[str]()  # how many poses were of no use, by reason
        self.problem = ""  # why there are none at all, if that is known

    def take(self) -> Array:
        """(k, 8) when each was recorded, its stamp, the pose, and the pose by odometry alone."""
        rows, self._rows = self._rows, bytearray()
        table = np.frombuffer(rows).reshape(-1, 8)
        sound = (np.abs(table[:, 2:]) < _FARTHEST).all(axis=1)
        if sound.all():
            return table
        self.refused[f"its position is over {_FARTHEST:,.0f} m away"] = int((~sound).sum())
        return table[sound]

    def hear_person(self, time: float, data: bytes) -> None:
        """Take a message of the robot's `initialpose_topic`."""
        told = cdr.read_pose(data, TOLD)
        if told.value and told.frame == self._frame:
            self._tell(told.value)

    def _tell(self, pose: Triple) -> None:
        raise NotImplementedError

    def _refuse(self, reason: str) -> None:
        if reason in self.refused or len(self.refused) < _MOST_REASONS:
            self.refused[reason] += 1


class TopicLog(PoseLog):
    """From the robot's `pose_topic`, and its `localiser_topic` if it has one."""

    def __init__(self, robot: Robot, frame: str) -> None:
        super().__init__(robot, frame)
        self._stamp, self._anchor = 0.0, _anchor_of(robot)

    def hear(self, read: cdr.PoseReader, time: float, data: bytes) -> None:
        """Take a pose."""
        stamp, frame, pose = read(data)
        if stamp and 0 <= self._stamp - stamp < SKEW:  # repeated, or overtaken on its way
            return
        self._stamp, anchor, topic = stamp, self._anchor, self._robot.pose_topic
        if pose is None:
            self._refuse(f"{topic} {cdr.read_pose(data, read.kind).flaw}")
        elif frame != self._frame and (anchor is None or isinstance(anchor, SharedAnchor)):
            hint = "; odometry needs odom_origin or localiser_topic" * (read.kind == "odometry")
            self._refuse(wrong_frame(topic, frame, self._frame) + hint)
        elif anchor is None:
            self._rows += _ROW(time, stamp, *pose, *pose)
        else:
            anchor.add_odometry(stamp or time, pose)
            placed, problem = anchor.pose()
            if placed:
                self._rows += _ROW(time, stamp, *placed, *pose)
            else:
                self._refuse(problem or "its odometry has restarted")

    def hear_localiser(self, time: float, data: bytes) -> None:
        """Take a correction."""
        fix, topic = cdr.read_pose(data, TOLD), self._robot.localiser_topic
        if fix.frame != self._frame:
            self._refuse(wrong_frame(topic, fix.frame, self._frame))
        elif fix.value is None:
            self._refuse(f"{topic} {fix.flaw}")
        elif isinstance(self._anchor, Localised):
            covariance = store().deserialize_cdr(data, cdr.TYPE_NAMES[TOLD]).pose.covariance
            spread = math.sqrt(max(covariance[0], covariance[7], 0))
            self._anchor.add_fix(fix.stamp, fix.value, spread)

    def _tell(self, pose: Triple) -> None:
        if self._anchor:
            self._anchor.tell(pose)


def _anchor_of(robot: Robot) -> Anchor | None:
    if robot.localiser_topic:
        return Localised(robot)
    if robot.pose_type == "odometry":
        return Anchor(robot) if robot.odom_origin else SharedAnchor(robot)
    return None


class TfLog(PoseLog):
    """From TF: each odometry pose, placed by the newest that the localiser had said by then."""

    def __init__(self, robot: Robot, frame: str) -> None:
        super().__init__(robot, frame)
        self._anchor, self._stamp, self._offset = TfAnchor(robot), math.nan, IDENTITY
        self._localiser: Chain | None = None
        self._motion: Chain | None = None

    def find_chain(self, tree: Tree) -> list[str]:
        """Look the chain up anew. Returns the frames whose movement gives a new pose."""
        try:
            chain = tree.chain(self._frame, self._robot.base_frame)
            self._localiser, self._motion, mount = split(chain, self._robot)
        except Broken as error:
            self._motion, self.problem = None, f"on {self._robot.tf_topic}, {error}"
            return []
        self._offset, self.problem = mount.at(0), ""
        return [link.child for link in self._motion.moving]

    def look(self, time: float) -> None:
        """Note the pose, if its odometry has moved on."""
        if not self._motion or (stamp := self._motion.stamp()) == self._stamp:
            return
        self._stamp, robot, anchor = stamp, self._robot, self._anchor
        pose = odometry = self._motion.at(stamp)
        if localiser := self._localiser:
            anchor.update(stamp, odometry, localiser)
            if anchor.origin is None:
                return self._refuse(anchor.doubt)
            for link in localiser.moving:
                # Both clocks must say so: a simulation may run slowly, and a stamp may be off.
                if min(stamp - link.stamps[-1], time - link.heard) > robot.localiser_timeout:
                    return self._refuse(f"its localiser's link {link} was silent")
            pose = compose(anchor.origin, odometry)
        flat = anchor.flat if localiser else flattened(odometry)
        if self._offset is not IDENTITY:
            pose, flat = compose(pose, self._offset), flattened(compose(odometry, self._offset))
        x, y, _, qx, qy, qz, qw = pose
        if not (placed := planar(x, y, qx, qy, qz, qw)):
            return self._refuse(f"{robot.tf_topic} {flaw(x, y, qx, qy, qz, qw)}")
        self._rows += _ROW(time, stamp, *placed, *flat)

    def _tell(self, pose: Triple) -> None:
        if self._motion:
            self._anchor.tell(flattened(compose(lifted(pose), inverse(self._offset))))


class TfTopic:
    """A TF topic and its static twin, for all the robots that are on them."""

    def __init__(self) -> None:
        self.logs: list[TfLog] = []
        self._tree, self._shape = Tree(), 0
        self._followers: dict[str, list[TfLog]] = {}  # by the frame that they move with

    def hear(self, time: float, data: bytes, static: bool = False) -> None:
        """Take a message."""
        tree = self._tree
        moved: list[TfLog] = []
        for transform in read_transforms(data):
            tree.add(transform, static, time)
            moved += self._followers.get(transform[2], ())
        if tree.shape != self._shape:
            self._shape, self._followers, moved = tree.shape, {}, self.logs
            for log in self.logs:
                for frame in log.find_chain(tree):
                    self._followers.setdefault(frame, []).append(log)
        for log in moved:
            log.look(time)
