"""Where TF's odometry frame lies in the shared frame, and when that is not to be believed."""

import math

from ellipse_cbf.estimation.frames.restarts import Restarts, apart, confirms
from ellipse_cbf.estimation.tf.rigid import IDENTITY, Rigid, compose, flattened, inverse, lifted
from ellipse_cbf.estimation.tf.tree import Chain
from ellipse_cbf.fleet.model import Robot
from ellipse_cbf.geometry.poses import Triple

_STANDS = 1.0  # s of standing after which a localiser has had time to take in all movement
_STILL = 0.02  # m by which a pose may change without having moved


class TfAnchor:
    """Believes the localiser, but after a restart only once it shows that it knows better.

    It does so by agreeing with where the robot last was, or with a person; or by changing its mind
    while the robot stands, which only a new initial pose or a search of the whole map makes it do.
    """

    def __init__(self, robot: Robot) -> None:
        self.restarts = Restarts(robot)
        self.origin: Rigid | None = None
        self.doubt = ""
        self.flat: Triple = (0.0, 0.0, 0.0)  # the newest odometry, in the plane
        self._newest, self._said = IDENTITY, IDENTITY  # by odometry, and by the localiser
        self._told: Triple | None = None
        self._expected: Rigid | None = None  # the origin, while the localiser is not believed
        self._jump = 0.0  # m, of the restart
        self._stood = math.inf, self.flat  # since when, and where
        self._said_at, self._settled = math.nan, False  # its stamp; whether it saw the robot stand

    def tell(self, pose: Triple) -> None:
        """Take a person's word for where the robot is now."""
        self._told = pose

    def update(self, stamp: float, odometry: Rigid, localiser: Chain) -> None:
        """Take an odometry pose, and the newest of the links above it."""
        last, self.flat = self.flat, flattened(odometry)
        if any(self.restarts.add(stamp, self.flat)) and (old := self.origin or self._expected):
            self._expected = compose(compose(old, self._newest), inverse(odometry))
            self._jump, self._stood = apart(last, self.flat), (stamp, self.flat)
            self.origin, self.doubt = None, "its odometry has restarted"
        before, self._said = self._said, localiser.at(localiser.stamp())
        told, self._told, self._newest = self._told, None, odometry
        # A localiser that is believed hears the person too, and answers for the robot.
        if told and (self._expected or not localiser.moving):
            self.origin = compose(lifted(told), inverse(odometry))
            self._expected = self.origin if localiser.moving else None
            self.doubt = "its localiser has not taken the pose that was given, so it drifts"
            self.doubt *= bool(localiser.moving)
        elif self._expected:
            if self._knows_better(stamp, self._expected, before, localiser.stamp()):
                self.origin, self._expected, self.doubt = self._said, None, ""
        elif self._said != before or not self.origin:
            self.origin = self._said

    def _knows_better(self, now: float, expected: Rigid, before: Rigid, said_at: float) -> bool:
        claimed, was, known = (
            flattened(compose(origin, self._newest)) for origin in (self._said, before, expected)
        )
        if apart(self.flat, self._stood[1]) > _STILL:
            self._stood = now, self.flat
        standing = now - self._stood[0] > _STANDS
        news = said_at != self._said_at or math.isinf(said_at)  # a static link is always up to date
        changed_its_mind = standing and self._settled and apart(claimed, was) > _STILL
        self._said_at, self._settled = said_at, standing and (news or self._settled)
        return changed_its_mind or confirms(claimed, known, self._jump)
