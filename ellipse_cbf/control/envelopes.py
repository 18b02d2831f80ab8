"""Envelopes: everything that a robot can sweep before it is at rest.

docs/guarantee.md proves the bounds. Six-row arrays are ordered as by `arrays.mirrored`.
"""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, Table, mirrored, net
from ellipse_cbf.control.drives import Drives, braking_periods
from ellipse_cbf.geometry.ellipses import Ellipses

_BODY_AXES = np.array([1, 1j, -1, -1j])[:, None]
_TO_AXES = _BODY_AXES.conj()
_LINEAR = np.array([0, 1, 3, 4])


@dataclass(frozen=True)
class Sweeps(Table):
    """How far each base can still move from a measured pose."""

    origin: Array  # (n,) complex, m, shared frame
    heading: Array  # (n,) complex unit
    travel: Array  # (6, n) m and rad: the most along each body axis, each way
    glide: Array  # (n,) complex, m, body frame: the part of the travel in which x and y keep step
    length: Array  # (n,) m: a bound on the path length, or inf

    @staticmethod
    def still(origin: Array, heading: Array) -> "Sweeps":
        """Bodies that do not move."""
        count = len(origin)
        return Sweeps(
            origin, heading, np.zeros((6, count)), np.zeros(count, complex), np.zeros(count)
        )

    @staticmethod
    def unchecked(origin: Array, heading: Array, limits: Array, seconds: Array) -> "Sweeps":
        """Bases that may do anything within their (6, n) speed limits for `seconds`."""
        travel = limits * seconds
        return Sweeps(origin, heading, travel, np.zeros(len(origin), complex), travel[0])

    def furthest(self) -> Array:
        """A bound on the distance of the base from its origin."""
        return np.minimum(self.travel[_LINEAR].sum(axis=0), self.length)


@dataclass(frozen=True)
class Envelopes(Table):
    """Convex sets that hold the sweeps of ellipses, in a form whose support is quick to find.

    Each is a sum of vectors fixed in the body ("spokes"), all of which turn through the range of
    headings: four of travel, the glide, the outline's offset, and those to its two foci.
    """

    origin: Array  # (n,) complex
    spokes: Array  # (8, n) complex, m, at the middle of the range of headings
    swing: Array  # (n,) complex unit: half the range of headings
    minor: Array  # (n,) m
    length: Array  # (n,) m

    @staticmethod
    def of(shapes: Ellipses, sweeps: Sweeps) -> "Envelopes":
        """The envelopes of body-frame `shapes`."""
        left, right = sweeps.travel[2], sweeps.travel[5]
        glided = np.maximum((sweeps.glide * _TO_AXES).real, 0.0)
        focus = shapes.axis * np.sqrt(shapes.major**2 - shapes.minor**2)
        spokes = np.empty((8, len(left)), complex)
        spokes[:4] = (sweeps.travel.take(_LINEAR, 0) - glided) * _BODY_AXES
        spokes[4], spokes[5], spokes[6], spokes[7] = sweeps.glide, shapes.centre, focus, -focus
        spokes *= sweeps.heading * np.exp(0.5j * (left - right))
        swing = np.exp(1j * np.minimum(0.5 * (left + right), np.pi))
        return Envelopes(sweeps.origin, spokes, swing, shapes.minor, sweeps.length)

    def extent(self, normal: Array) -> Array:
        """How far each envelope reaches from its origin along (..., n) unit vectors."""
        local = normal.conj()[..., None, :] * self.spokes
        cos, sin, ahead, whole = self.swing.real, self.swing.imag, local.real, np.abs(local)
        # How far each spoke reaches along the normal, at the heading that makes that greatest.
        best = np.where(ahead >= whole * cos, whole, ahead * cos + np.abs(local.imag) * sin)
        travel = np.add.reduce(np.maximum(best[..., :5, :], 0.0), -2)
        along = np.maximum(best[..., 6, :], best[..., 7, :])
        outline = best[..., 5, :] + np.sqrt(self.minor**2 + along**2)
        return np.minimum(travel, self.length) + outline

    def polygons(self, corners: int) -> Array:
        """(corners, n) complex vertices of a polygon round each envelope."""
        turn = 2 * np.pi / corners
        normals = np.exp(1j * turn * np.arange(corners))[:, None]
        extent = self.extent(normals)
        sideways = (np.roll(extent, -1, axis=0) - extent * np.cos(turn)) / np.sin(turn)
        return self.origin + normals * (extent + 1j * sideways)


class InFlight:
    """The commands that may still move each robot from the pose measured at this tick."""

    def __init__(self, drives: Drives, sent: Array, window: Array, weights: Array) -> None:
        """`sent` is (k, 6, n), newest first, and `weights` the seconds for which each can act."""
        self._drives, self.window, self._weights, count = drives, window, weights, len(weights)
        acting = weights > 0.0
        self._most = sent[:count].copy()
        for k in range(1, count):
            np.maximum(self._most[k], self._most[k - 1], out=self._most[k])
        self.fastest = np.maximum.reduce(self._most * acting)  # (6, n)
        self._slowest = np.minimum.reduce(np.where(acting, sent[:count], np.inf))

    def sweeps(self, origin: Array, heading: Array, commands: Array) -> Sweeps:
        """The sweeps if `commands` are sent now, and braking from the next tick on."""
        speeds = mirrored(commands)
        seconds = self._drives.period * braking_periods(self._drives.ticks_to_rest(commands))
        travel = np.add.reduce(np.maximum(self._most, speeds) * self._weights) + speeds * seconds
        glide = net(np.minimum(self._slowest, speeds)) * seconds
        return Sweeps(origin, heading, travel, glide, np.full(len(origin), np.inf))

    def time_to_rest(self, commands: Array) -> Array:
        """Seconds until each robot stands, if it brakes after `commands`."""
        return self.window + self._drives.period * (1 + self._drives.ticks_to_rest(commands))


class History:
    """The commands sent lately."""

    def __init__(self, drives: Drives, oldest_pose: float) -> None:
        self._drives = drives
        depth = int(np.ceil((drives.latency.max() + oldest_pose) / drives.period)) + 2
        self._buffer = np.zeros((2 * depth, 6, drives.count))  # twice, so a slice never wraps
        self._depth, self._newest = depth, 0
        self._delay = self._window = self._weights = np.full(drives.count, -1.0)
        self._behind = 0.0  # s by which the ticks lag the clock
        self._most_missed = int(np.ceil(drives.latency.max() / drives.period - 1e-9))
        self.last = np.zeros((3, drives.count))

    def in_flight(self, delay: Array) -> InFlight:
        """What can still act, given each robot's latency at this tick."""
        if np.count_nonzero(delay != self._delay):
            period = self._drives.period
            self._delay, self._window = delay, delay + period  # one more, to reach a command
            starts = period * np.arange(np.ceil(self._window.max() / period - 1e-9))[:, None]
            weights = np.minimum(np.maximum(self._window - starts, 0.0), period)
            self._weights = weights[:, None].repeat(6, 1)
        return InFlight(self._drives, self._buffer[self._newest :], self._window, self._weights)

    def catch_up(self, elapsed: float) -> bool:
        """Enter a braking command for each tick that was missed, and say whether any was.

        The last check counted on braking by the clock. To the robot these are lost commands, which
        its latency covers; without them, every late tick would stretch its stop.
        """
        period = self._drives.period
        self._behind = max(self._behind + min(elapsed, 1e3) - period, 0)
        missed, self._behind = divmod(self._behind + 1e-9, period)
        self._behind -= 1e-9
        for _ in range(min(int(missed), self._most_missed)):
            self.add(self._drives.brake(self.last, self._drives.ticks_to_rest(self.last)))
        return missed > 0

    def add(self, commands: Array) -> None:
        """Record this tick's commands."""
        self._newest = (self._newest - 1) % self._depth
        self._buffer[self._newest :: self._depth] = mirrored(commands)
        self.last = commands
