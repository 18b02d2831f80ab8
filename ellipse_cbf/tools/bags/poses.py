"""A robot's recorded poses, put into the shared frame by the rules of the node."""

import math
import struct
from collections import Counter

import numpy as np

from ellipse_cbf import cdr
from ellipse_cbf.arrays import Array
from ellipse_cbf.estimation.frames.chains import split
from ellipse_cbf.estimation.frames.headers import SKEW, wrong_frame
from ellipse_cbf.estimation.frames.localiser_anchor import LocaliserAnchor
from ellipse_cbf.estimation.frames.odometry_anchors import SharedAnchor, topic_anchor
from ellipse_cbf.estimation.frames.tf_anchor import TfAnchor
from ellipse_cbf.estimation.tf.messages import read_transforms
from ellipse_cbf.estimation.tf.rigid import IDENTITY, Rigid, compose, flattened, inverse, lifted
from ellipse_cbf.estimation.tf.tree import Broken, Chain, Tree
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple
from ellipse_cbf.geometry.upright import flaw, planar
from ellipse_cbf.tools.bags.types import store

ESTIMATE = "pose_with_covariance_stamped"  # the type of what a person or a localiser says
_ROW = struct.Struct("8d").pack
_MOST_REASONS = 20
_FARTHEST = 1e9  # m; a pose beyond this is damage


class PoseLog:
    """What the sources of poses share."""

    def __init__(self, robot: Robot, frame: str) -> None:
        self._robot = robot
        self._frame = frame
        self._rows = bytearray()
        self.refused = Counter[str]()  # how many poses were of no use, by reason
        self.problem = ""  # why there are none at all, if that is known

    def take(self) -> Array:
        """(k, 8) when each was recorded, its stamp, the pose, and the pose by odometry alone."""
        table = np.frombuffer(self._rows).reshape(-1, 8)
        self._rows = bytearray()
        sound = (np.abs(table[:, 2:]) < _FARTHEST).all(axis=1)
        if sound.all():
            return table
        self.refused[f"its position is over {_FARTHEST:,.0f} m away"] = int((~sound).sum())
        return table[sound]

    def hear_initial_pose(self, time: float, data: bytes) -> None:
        """Take a message of the robot's `initialpose_topic`."""
        initial = cdr.read_pose(data, ESTIMATE)
        if initial.value and initial.frame == self._frame:
            self._set_initial_pose(initial.value)

    def _set_initial_pose(self, pose: Triple) -> None:
        raise NotImplementedError

    def _refuse(self, reason: str) -> None:
        if reason in self.refused or len(self.refused) < _MOST_REASONS:
            self.refused[reason] += 1


class TopicLog(PoseLog):
    """From the robot's `pose_topic`, and its `localiser_topic` if it has one."""

    def __init__(self, robot: Robot, frame: str) -> None:
        super().__init__(robot, frame)
        self._stamp = 0.0
        self._anchor = topic_anchor(robot)

    def hear(self, kind: str, time: float, data: bytes) -> None:
        """Take a pose."""
        stamp, frame, pose, why_invalid, _ = cdr.read_pose(data, kind)
        if stamp and 0 <= self._stamp - stamp < SKEW:  # repeated, or overtaken on its way
            return
        self._stamp = stamp
        anchor = self._anchor
        topic = self._robot.pose_topic
        if pose is None:
            self._refuse(f"{topic} {why_invalid}")
        elif frame != self._frame and (anchor is None or isinstance(anchor, SharedAnchor)):
            hint = "; odometry needs odom_origin or localiser_topic" if anchor else ""
            self._refuse(wrong_frame(topic, frame, self._frame) + hint)
        elif anchor is None:
            self._rows += _ROW(time, stamp, *pose, *pose)
        else:
            anchor.add_odometry(stamp or time, pose)
            placed, doubt = anchor.locate()
            if placed:
                self._rows += _ROW(time, stamp, *placed, *pose)
            else:
                self._refuse(doubt)

    def hear_localiser(self, time: float, data: bytes) -> None:
        """Take a correction."""
        fix = cdr.read_pose(data, ESTIMATE)
        topic = self._robot.localiser_topic
        if fix.frame != self._frame:
            self._refuse(wrong_frame(topic, fix.frame, self._frame))
        elif fix.value is None:
            self._refuse(f"{topic} {fix.flaw}")
        elif isinstance(self._anchor, LocaliserAnchor):
            covariance = store().deserialize_cdr(data, cdr.TYPE_NAMES[ESTIMATE]).pose.covariance
            spread = math.sqrt(max(covariance[0], covariance[7], 0))
            self._anchor.add_fix(fix.stamp, fix.value, spread)

    def _set_initial_pose(self, pose: Triple) -> None:
        if self._anchor:
            self._anchor.set_initial_pose(pose)


class TfLog(PoseLog):
    """From TF: each odometry pose, placed by the newest that the localiser had said by then."""

    def __init__(self, robot: Robot, frame: str) -> None:
        super().__init__(robot, frame)
        self._anchor = TfAnchor(robot)
        self._stamp = math.nan  # of the newest odometry
        self._offset = IDENTITY  # the static links on to the base
        self._localiser: Chain | None = None
        self._motion: Chain | None = None

    def find_chain(self, tree: Tree) -> list[str]:
        """Look the chain up anew. Returns the frames whose movement gives a new pose."""
        try:
            chain = tree.chain(self._frame, self._robot.base_frame)
            self._localiser, self._motion, mount = split(chain, self._robot)
        except Broken as error:
            self._motion = None
            self.problem = f"on {self._robot.tf_topic}, {error}"
            return []
        self._offset = mount.at(0)
        self.problem = ""
        return [link.child for link in self._motion.moving]

    def look(self, time: float) -> None:
        """Note the pose, if its odometry has moved on."""
        if not self._motion:
            return
        stamp = self._motion.stamp()
        if stamp == self._stamp:
            return
        self._stamp = stamp
        odometry = self._motion.at(stamp)
        pose = self._place(time, odometry, self._localiser) if self._localiser else odometry
        if pose is None:
            return
        flat_odometry = self._anchor.flat_odometry if self._localiser else flattened(odometry)
        if self._offset is not IDENTITY:
            pose = compose(pose, self._offset)
            flat_odometry = flattened(compose(odometry, self._offset))
        x, y, _, qx, qy, qz, qw = pose
        placed = planar(x, y, qx, qy, qz, qw)
        if placed:
            self._rows += _ROW(time, stamp, *placed, *flat_odometry)
        else:
            self._refuse(f"{self._robot.tf_topic} {flaw(x, y, qx, qy, qz, qw)}")

    def _place(self, time: float, odometry: Rigid, localiser: Chain) -> Rigid | None:
        """Odometry in the shared frame; or None, once it has been refused."""
        pose, doubt = self._anchor.update(self._stamp, odometry, localiser)
        if pose is None:
            self._refuse(doubt)
            return None
        for link in localiser.moving:
            # Both clocks must say so: a simulation may run slowly, and a stamp may be off.
            silence = min(self._stamp - link.stamps[-1], time - link.heard)
            if silence > self._robot.localiser_timeout:
                self._refuse(f"its localiser's link {link} was silent")
                return None
        return pose

    def _set_initial_pose(self, pose: Triple) -> None:
        if self._motion:
            above_mount = compose(lifted(pose), inverse(self._offset))
            self._anchor.set_initial_pose(flattened(above_mount))


class TfTopic:
    """A TF topic and its static twin, for all the robots that are on them."""

    def __init__(self) -> None:
        self.logs: list[TfLog] = []
        self._tree = Tree()
        self._shape = 0  # of the tree, when the chains were looked up
        self._followers: dict[str, list[TfLog]] = {}  # by the frame that they move with

    def hear(self, time: float, data: bytes, static: bool = False) -> None:
        """Take a message."""
        tree = self._tree
        moved: list[TfLog] = []
        for transform in read_transforms(data):
            tree.add(transform, static, time)
            moved += self._followers.get(transform[2], ())
        if tree.shape != self._shape:
            self._shape = tree.shape
            self._followers = {}
            moved = self.logs
            for log in self.logs:
                for frame in log.find_chain(tree):
                    self._followers.setdefault(frame, []).append(log)
        for log in moved:
            log.look(time)
