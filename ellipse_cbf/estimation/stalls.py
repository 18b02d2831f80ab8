"""Notices poses that do not follow their commands: a frozen tracker, or a base that stands.

The two look alike, so both are allowed for. The commands that a pose has not answered count as
travel that the robot may have made. Position and heading are judged apart, as the rows of (2, n)
arrays, because a live gyro says nothing of dead wheel encoders.
"""

import numpy as np

from ellipse_cbf.arrays import TURNS, Array, every, mirrored, on_any_axis, record, some
from ellipse_cbf.safety.history import InFlight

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
    """(..., 2, n) the linear and the angular size of (..., 3, n) twists or movements."""
    return np.sqrt(_PARTS @ (twists * twists))


@record
class Stalled:
    """The robots whose poses have not answered. The arrays are (n,) bool."""

    frozen: Array  # to commands that any base follows
    unheeded: Array  # to commands so slow that a deadband may swallow them
    turns: Array  # its heading has answered since, so only its position is in doubt
    anyone: bool  # whether a robot is `frozen` or `unheeded`


class Stalls:
    """An account, for each robot, of what it was told since its pose last answered."""

    def __init__(self, tolerance: Array) -> None:
        count = len(tolerance)
        self._overdue = np.array([[1], [2]]) * (tolerance + _OVERDUE)
        # Movements: `seen` since the last answer, `wandered` since the pose was alive, `asked` for
        # since the last answer, and `owed`, which also has the commands that were in flight then.
        self._accounts = np.zeros((4, 3, count))
        # How much of it was above a crawl, and for how many seconds that has been over `ALIVE`.
        self._brisk, self._waited = np.zeros((2, 2, count))
        self._unturned = np.full(count, np.inf)  # s since its heading was last alive
        self._stalled, self._frozen = np.zeros((2, 2, count), bool)
        self._turns, self._reached = np.zeros(count, bool), np.zeros((6, count))
        self.stalled = self._verdict()  # as of the last update

    def inherit(self, before: "Stalls", theirs: Array, mine: Array) -> None:
        """Take over the accounts of some robots from another filter."""
        for new, old in zip(self._state(), before._state(), strict=True):
            new[..., mine] = old[..., theirs]
        self.stalled = self._verdict()

    def update(
        self, moved: Array, located: Array, command: Array, seconds: float, flight: InFlight
    ) -> tuple[Array, Array]:
        """Take (3, n) how the poses `moved` during `seconds` of `command`.

        Returns (6, n) how far the commands before those in flight may have taken each robot from
        its pose; and the most that this has been during a stall.
        """
        accounts, told = self._accounts, command * seconds
        accounts += np.array([moved, moved, told, told])
        seen, asked, owed = accounts[0], accounts[2], accounts[3]  # a copy would lose kept views
        place = (owed[0] + 1j * owed[1]) * np.exp(-1j * moved[2])
        owed[0], owed[1] = place.real, place.imag  # the body frame has turned
        speeds = sizes(command)
        self._brisk += seconds * speeds * (speeds > CRAWL)
        self._unturned += seconds

        answered = self._answers(seen * owed)
        axes = answered.take(_PART_OF, 0)
        seen[axes] = asked[axes] = self._brisk[answered] = 0
        np.copyto(owed, flight.net, where=axes)
        self._waited = (self._waited + seconds) * (self._brisk > ALIVE)
        due = sizes(np.maximum(np.abs(asked) - flight.gross, 0))
        overdue = (due > self._overdue) | (self._waited > _LONG)
        if troubled := some(overdue) or some(self._stalled):
            self._judge(answered, overdue & located, flight)
        # A pose that is fresher than its latency allows has shown the commands in flight already.
        if not every(driven := on_any_axis(flight.gross)):
            settled = ~(driven | on_any_axis(self._stalled | (self._waited > 0)))
            np.copyto(owed, asked, where=settled)
        unseen = mirrored(owed - flight.net)
        if troubled:
            self._reached = np.maximum(self._reached, unseen) * on_any_axis(self._stalled)
            self._reached[TURNS] *= ~answered[1]
        return unseen, self._reached

    def _answers(self, along: Array) -> Array:
        """(2, n) the parts of the poses that have shown that they are live.

        `along` is (3, n) what was seen times what is owed.
        """
        seen, wandered, asked, owed = sizes(self._accounts)
        follows = _PARTS.dot(along) > _FOLLOWS * asked * owed
        follows &= ~self._stalled
        alive = (seen > ALIVE) | (follows & (wandered > ALIVE))
        self._accounts[1][alive.take(_PART_OF, 0)] = self._unturned[alive[1]] = 0
        # A robot that drives may well ignore a slow turn.
        return follows | alive | alive[0]

    def _judge(self, answered: Array, overdue: Array, flight: InFlight) -> None:
        self._stalled &= ~answered
        self._frozen &= ~answered
        self._turns = (self._turns | answered[1]) & self._stalled[0]
        self._stalled |= overdue
        self._frozen |= overdue & (self._waited > flight.window + _PATIENCE)
        self.stalled = self._verdict()

    def _verdict(self) -> Stalled:
        frozen = self._frozen[0] | self._frozen[1]
        # One that is seen to turn may go on. What it was told to drive stays in its envelope.
        unheeded = (self._stalled[0] & (self._unturned > _TURNING)) | self._stalled[1]
        return Stalled(frozen, unheeded & ~frozen, self._turns, some(frozen | unheeded))

    def _state(self) -> list[Array]:
        counts = [self._accounts, self._brisk, self._waited, self._unturned, self._reached]
        return [*counts, self._stalled, self._frozen, self._turns]
