"""Origins from TF: the links above the odometry frame."""

import math

from ellipse_cbf.estimation.frames.anchor import SPACE, Anchor, Proposal
from ellipse_cbf.estimation.frames.restarts import Jump, apart
from ellipse_cbf.estimation.tf.rigid import IDENTITY, Rigid
from ellipse_cbf.estimation.tf.tree import Chain
from ellipse_cbf.fleet.model import Robot

_SETTLING = 1.0  # s of standing after which a localiser has had time to take in all movement
_STILL = 0.02  # m by which a pose may change without having moved


class TfAnchor(Anchor[Rigid]):
    """TF states no spread, so after a restart its localiser must agree, or have relocalised.

    It has relocalised if it changes its mind while the robot stands. Only a new initial pose or a
    search of the whole map makes it do that.
    """

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot, SPACE, None)
        self._localiser = Chain([], [])
        self._stamp = math.nan  # of the newest odometry
        self._estimate = IDENTITY  # the localiser's newest origin
        self._last_estimate = IDENTITY  # and that at the odometry before
        # The rest is followed only while the localiser is distrusted.
        self._standing_since = math.inf
        self._standing_at = self.flat_odometry
        self._estimate_stamp = math.nan
        self._settled = False  # whether the localiser has spoken since the robot came to stand

    def update(self, stamp: float, odometry: Rigid, localiser: Chain) -> tuple[Rigid | None, str]:
        """Take an odometry pose and the newest of the links above it, and `locate` the robot."""
        self._localiser = localiser
        self._stamp = stamp
        self._last_estimate = self._estimate
        self._estimate = localiser.at(localiser.stamp())
        self.add_odometry(stamp, odometry)
        return self.locate()

    def _propose(self) -> Proposal[Rigid] | None:
        if self._restart:
            return Proposal(self._estimate, self._odometry, relocalised=self._has_relocalised())
        if self.origin is None or self._estimate != self._last_estimate:
            return Proposal(self._estimate, self._odometry)
        return None  # so a person's pose outlasts a static link

    def _has_relocalised(self) -> bool:
        if apart(self.flat_odometry, self._standing_at) > _STILL:
            self._standing_since = self._stamp
            self._standing_at = self.flat_odometry
        standing = self._stamp - self._standing_since > _SETTLING
        estimate_stamp = self._localiser.stamp()
        is_static = math.isinf(estimate_stamp)  # and so always up to date
        has_spoken = is_static or estimate_stamp != self._estimate_stamp
        self._estimate_stamp = estimate_stamp
        if not standing:
            self._settled = False
            return False
        if not self._settled:  # this estimate may still be taking in the last movement
            self._settled = has_spoken
            return False
        now = SPACE.placed(self._estimate, self._odometry)
        before = SPACE.placed(self._last_estimate, self._odometry)
        return apart(now, before) > _STILL

    def _hears_initial_poses(self) -> bool:
        return bool(self._localiser.moving)

    def _on_restart(self, stamp: float, jump: Jump) -> None:
        self._standing_since = stamp
        self._standing_at = self.flat_odometry
