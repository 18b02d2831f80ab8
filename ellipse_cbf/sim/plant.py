"""Bases that obey late and within their limits, seen through old and noisy poses."""

from collections import deque

import numpy as np

from ellipse_cbf.arrays import Array, plane, wrap
from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.model import Fleet, Walker, column
from ellipse_cbf.safety.drives import WHEELS, Drives

_STEP = 0.01  # s, the longest step of integration


class Plant:
    """A fleet's robots and walkers. Half of a robot's latency ages its pose, half delays commands.

    Like many real bases, a robot keeps its last command for ever.
    """

    def __init__(self, fleet: Fleet, seed: int = 0) -> None:
        for robot in fleet.robots:
            if not robot.start:
                key = f"robots.{robot.name}.start"
                raise FleetError(f"{fleet.path}: {key}: a simulation needs [x, y, yaw]")
        if fleet.map_topic:
            raise FleetError(f"{fleet.path}: map_topic: a simulation needs a file; give `map`")
        self._drives = Drives(fleet.robots, 1.0)  # so that its steps are accelerations
        self._walkers = fleet.movers.walkers if fleet.movers else ()
        self._noise = column(fleet.robots, "pose_noise")
        self._random = np.random.default_rng(seed)
        self.pose_age = self._drives.latency / 2
        self.time = 0.0
        self.poses = column(fleet.robots, "start")  # (n, 3) the truth
        self.twists = np.zeros_like(self.poses)  # (n, 3) in the body frame
        self._sent = deque([(-np.inf, self.twists)])
        self._past = deque([(-np.inf, self.poses)])

    def command(self, twists: Array) -> None:
        """Send (n, 3) body twists now."""
        admissible = self._drives.admissible(np.nan_to_num(twists).T).T
        self._sent.append((self.time, admissible))

    def advance(self, seconds: float) -> None:
        """Let time pass."""
        count = max(1, int(np.ceil(seconds / _STEP - 1e-9)))
        step = seconds / count
        for _ in range(count):
            asked = self._late(self._sent) - self.twists
            self.twists = self.twists + self._change(asked, step)
            turn = self.twists[:, 2] * step
            chord = np.sinc(turn / (2 * np.pi)) * np.exp(1j * (self.poses[:, 2] + turn / 2))
            moved = plane(self.twists) * step * chord
            self.poses = self.poses + np.column_stack([moved.real, moved.imag, turn])
            self.time += step
            self._past.append((self.time, self.poses))
            self._forget()

    def sensed(self) -> Array:
        """(n, 3) the true poses at the time of the measurements that arrive now."""
        return self._late(self._past)

    def observed(self) -> Array:
        """(n, 3) the poses as a tracker reports them now."""
        poses = self.sensed()
        poses += self._noise[:, None] * self._random.uniform(-1, 1, poses.shape)
        poses[:, 2] = wrap(poses[:, 2])
        return poses

    def people(self) -> Array:
        """(m, 2) where the walkers are."""
        return np.array([_walked(walker, self.time) for walker in self._walkers]).reshape(-1, 2)

    def _change(self, asked: Array, seconds: float) -> Array:
        """What the motors make of a change of twist: each axis is limited, or each wheel."""
        most = self._drives.step.T * seconds
        change = np.clip(asked, -most, most)
        if self._drives.any_shared:
            loads = asked / most @ WHEELS.T
            shared = loads.clip(-1, 1) @ WHEELS / len(WHEELS)
            shared *= most / np.maximum(np.abs(shared).sum(axis=1, keepdims=True), 1)  # no slip
            overloaded = self._drives.shared & (np.abs(loads) > 1).any(axis=1)
            change[overloaded] = shared[overloaded]
        return change

    def _late(self, log: deque[tuple[float, Array]]) -> Array:
        """Each robot's row of the entry that was current half its latency ago."""
        times, entries = zip(*log, strict=True)
        which = np.searchsorted(times, self.time - self.pose_age + 1e-9) - 1
        return np.array(entries)[which, np.arange(len(which))]

    def _forget(self) -> None:
        for log in (self._sent, self._past):
            while len(log) > 1 and log[1][0] < self.time - self.pose_age.max():
                log.popleft()


def _walked(walker: Walker, time: float) -> list[float]:
    path = np.array([*walker.path, *walker.path[-2::-1]])
    along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    now = walker.speed * time % max(along[-1], 1e-9)
    return [float(np.interp(now, along, axis)) for axis in path.T]
