"""Bases that obey late and within their limits, seen through old and noisy poses."""

from collections import deque

import numpy as np

from ellipse_cbf.arrays import Array, plane, wrap
from ellipse_cbf.errors import FleetError
from ellipse_cbf.fleet.model import Fleet, Walker, column
from ellipse_cbf.safety.drives import WHEELS, Drives
from ellipse_cbf.sim.crowd import Crowd
from ellipse_cbf.sim.localisers import Localisers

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
        if fleet.keep_out_topic:
            problem = "a simulation needs a file; give `keep_out_map`"
            raise FleetError(f"{fleet.path}: keep_out_topic: {problem}")
        self._drives = Drives(fleet.robots, 1.0)  # so that its steps are accelerations
        self._walkers = fleet.movers.walkers if fleet.movers else ()
        self._crowd = Crowd(fleet) if fleet.hidden_walkers else None
        self.localisers = Localisers(fleet.robots, seed)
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
        times = np.cumsum([self.time] + [step] * count)
        twists = []
        for command in self._late(self._sent, times[:-1]):
            self.twists = self.twists + self._change(command - self.twists, step)
            twists.append(self.twists)
        poses = _integrate(self.poses, np.array(twists), step)
        if self._crowd:
            for poses_then, twists_then in zip(poses, twists, strict=True):
                self._crowd.advance(step, poses_then, twists_then)
        self._past.extend(zip(times[1:].tolist(), poses, strict=True))
        self.poses = poses[-1]
        self.time = float(times[-1])
        self._forget()

    def sensed(self) -> Array:
        """(n, 3) the true poses at the time of the measurements that arrive now."""
        return self._late(self._past, np.array([self.time]))[0]

    def observed(self) -> Array:
        """(n, 3) the poses as a tracker reports them now. This updates the `localisers`."""
        poses = self.localisers.locate(self.sensed())
        poses += self._noise[:, None] * self._random.uniform(-1, 1, poses.shape)
        poses[:, 2] = wrap(poses[:, 2])
        return poses

    def people(self) -> Array:
        """(m, 2) where the walkers are, and then the hidden ones."""
        places = np.array([_walked(walker, self.time) for walker in self._walkers]).reshape(-1, 2)
        return np.vstack([places, self._crowd.places()]) if self._crowd else places

    def _change(self, asked: Array, seconds: float) -> Array:
        """What the motors make of a change of twist: each axis is limited, or each wheel."""
        most = self._drives.step.T * seconds
        change = np.minimum(np.maximum(asked, -most), most)
        if self._drives.any_shared:
            loads = asked / most @ WHEELS.T
            shared = loads.clip(-1, 1) @ WHEELS / len(WHEELS)
            shared *= most / np.maximum(np.abs(shared).sum(axis=1, keepdims=True), 1)  # no slip
            overloaded = self._drives.shared & (np.abs(loads) > 1).any(axis=1)
            change[overloaded] = shared[overloaded]
        return change

    def _late(self, log: deque[tuple[float, Array]], times: Array) -> Array:
        """(k, n, 3) each robot's row of the entry that was current half its latency earlier."""
        stamps, entries = zip(*log, strict=True)
        which = np.searchsorted(stamps, times[:, None] - self.pose_age + 1e-9) - 1
        return np.array(entries)[which, np.arange(len(self.pose_age))]

    def _forget(self) -> None:
        oldest = self.time - self.pose_age.max()
        for log in (self._sent, self._past):
            while len(log) > 1 and log[1][0] < oldest:
                log.popleft()


def _integrate(start: Array, twists: Array, step: float) -> Array:
    """(k, n, 3) the poses after each of (k, n, 3) body twists, held in turn for `step` seconds."""
    turns = twists[..., 2] * step
    yaws = np.cumsum([start[:, 2], *turns[:-1]], axis=0)
    chords = np.sinc(turns / (2 * np.pi)) * np.exp(1j * (yaws + turns / 2))
    moved = plane(twists) * step * chords
    changes = np.stack([moved.real, moved.imag, turns], axis=-1)
    return np.cumsum([start, *changes], axis=0)[1:]


def _walked(walker: Walker, time: float) -> list[float]:
    path = np.array([*walker.path, *walker.path[-2::-1]])
    along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    now = walker.speed * time % max(along[-1], 1e-9)
    return [float(np.interp(now, along, axis)) for axis in path.T]
