"""Notices poses that do not follow their commands: a frozen tracker, or a base that stands.

The two look alike, so both are allowed for. The commands that a pose has not answered count as
travel that the robot may have made. Position and heading are judged apart, as the rows of (2, n)
arrays, because a live gyro says nothing of dead wheel encoders.
"""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import TURNS, Array, mirrored
from ellipse_cbf.control.guard.history import InFlight

ALIVE = np.array([[0.03], [0.06]])  # m and rad: no frozen pose jitters by this much
CRAWL = np.array([[0.1], [0.3]])  # m/s and rad/s, up to which a base may ignore a command
_FOLLOWS = 0.25  # share of the commanded movement that counts as an answer
_OVERDUE = 0.05  # m beyond `pose_tolerance`, and twice as many rad
_PATIENCE = 0.3  # s beyond the latency that a base may take to get going
_LONG = 2.0  # s after which less than `_OVERDUE` is no noise either
_TURNING = 1.0  # s after its heading has changed for which a robot counts as turning
_PARTS = np.array([[1.0, 1, 0], [0, 0, 1]])  # which axes make up position and heading
_PART_OF = np.array([0, 0, 1])


def sizes(twists: Array) -> Array:
    """(2, n) the linear and the angular size of (3, n) twists or movements."""
    return np.sqrt(_PARTS @ (twists * twists))


@dataclass(frozen=True)
class Stalled:
    """The robots whose poses have not answered. The arrays are (n,) bool."""

    frozen: Array  # to commands that any base follows
    unheeded: Array  # to commands so slow that a deadband may swallow them
    turns: Array  # its heading has answered since, so only its position is in doubt


class Stalls:
    """An account, for each robot, of what it was told since its pose last answered."""

    def __init__(self, tolerance: Array) -> None:
        count = len(tolerance)
        self._overdue = np.array([[1], [2]]) * (tolerance + _OVERDUE)
        # Since the last answer: the movement that was seen, and that was commanded. `_owed` also
        # has the commands that were in flight then.
        self._seen, self._asked, self._owed = np.zeros((3, 3, count))
        # How much of it was above a crawl, and for how many seconds that has been over `ALIVE`.
        self._brisk, self._waited = np.zeros((2, 2, count))
        self._wandered = np.zeros((3, count))  # all movement since the pose was last alive
        self._unturned = np.full(count, np.inf)  # s since its heading was last alive
        self._stalled, self._frozen = np.zeros((2, 2, count), bool)
        self._turns, self._reached = np.zeros(count, bool), np.zeros((6, count))

    @property
    def stalled(self) -> Stalled:
        """As of the last update."""
        frozen = self._frozen[0] | self._frozen[1]
        # One that is seen to turn may go on. What it was told to drive stays in its envelope.
        unheeded = (self._stalled[0] & (self._unturned > _TURNING)) | self._stalled[1]
        return Stalled(frozen, unheeded & ~frozen, self._turns)

    def inherit(self, before: "Stalls", theirs: Array, mine: Array) -> None:
        """Take over the accounts of some robots from another filter."""
        for name, account in vars(self).items():
            if name != "_overdue":
                account[..., mine] = getattr(before, name)[..., theirs]

    def update(
        self, moved: Array, located: Array, command: Array, seconds: float, flight: InFlight
    ) -> tuple[Array, Array]:
        """Take (3, n) how the poses `moved` during `seconds` of `command`.

        Returns (6, n) how far the commands before those in flight may have taken each robot from
        its pose; and the most that this has been during a stall.
        """
        self._seen += moved
        self._wandered += moved
        self._asked += command * seconds
        self._owed += command * seconds
        place = (self._owed[0] + 1j * self._owed[1]) * np.exp(-1j * moved[2])
        self._owed[:2] = place.real, place.imag  # the body frame has turned
        speeds = sizes(command)
        self._brisk += seconds * speeds * (speeds > CRAWL)

        self._unturned += seconds
        answered = self._answers()
        unanswered = ~answered[_PART_OF]
        self._seen *= unanswered
        self._asked *= unanswered
        self._brisk *= ~answered
        self._waited = (self._waited + seconds) * (self._brisk > ALIVE)
        self._stalled &= ~answered
        self._frozen &= ~answered
        self._turns = (self._turns | answered[1]) & self._stalled[0]
        self._owed = np.where(unanswered, self._owed, flight.net)
        self._judge(located, flight)
        unseen, stalled = mirrored(self._owed - flight.net), self._stalled[0] | self._stalled[1]
        self._reached = np.maximum(self._reached, unseen) * stalled
        self._reached[TURNS] *= ~answered[1]
        return unseen, self._reached

    def _answers(self) -> Array:
        """(2, n) the parts of the poses that have shown that they are live."""
        along = _PARTS @ (self._seen * self._owed)
        follows = along > _FOLLOWS * sizes(self._asked) * sizes(self._owed)
        follows &= ~self._stalled
        alive = (sizes(self._seen) > ALIVE) | (follows & (sizes(self._wandered) > ALIVE))
        self._wandered *= ~alive[_PART_OF]
        self._unturned[alive[1]] = 0
        # A robot that drives may well ignore a slow turn.
        return follows | alive | alive[0]

    def _judge(self, located: Array, flight: InFlight) -> None:
        due = sizes(np.maximum(np.abs(self._asked) - flight.gross, 0))
        overdue = ((due > self._overdue) | (self._waited > _LONG)) & located
        self._stalled |= overdue
        self._frozen |= overdue & (self._waited > flight.window + _PATIENCE)
        # A pose that is fresher than its latency allows has shown the commands in flight already.
        settled = ~(flight.gross.any(axis=0) | (self._stalled | (self._waited > 0)).any(axis=0))
        np.copyto(self._owed, self._asked, where=settled)
