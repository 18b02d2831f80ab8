"""The supporting line of each near pair: the states phi_ij, and their law."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices, join, unit
from ellipse_cbf.control.bodies import MOVER, PIECE, Scene
from ellipse_cbf.geometry.barrier import barrier, line_rate, normal_of, phi_of
from ellipse_cbf.geometry.ellipses import Ellipses, gap
from ellipse_cbf.geometry.separation import best_normal, best_of, separating_normal

_MOST_TURN = 0.5  # rad in one tick
_NUDGE = np.exp([[0j], [0.02j], [-0.02j]])  # gets a line off the corner that a wall puts in h
_SHARES = np.array([[1j], [0.25j]])  # of the step that the law asks for
_ROUNDING = 0.2  # the width of a stopping path, as a share of its length, that keeps h smooth
_BACKTRACK = np.array([1, 0.5, 0.125, 0])[:, None]
_NONE = np.array([-1]), np.zeros(1)
_LOST_LINE = 0.02  # m below the margin at which a line of the paper's method starts afresh


@dataclass(frozen=True)
class Lines:
    """The lines of `Scene.pairs`. Arrays with a first axis of two hold each side of a pair."""

    toward: Array  # (2, p) complex: the unit normal, pointing from each side to the other
    h: Array  # (p,) m between the outlines
    allowance: Array  # (p,) m by which the two together may reach beyond their outlines
    extent: Array  # (2, p) m from each base to its outline, toward the other
    braking: Array  # (2, p) m that each envelope reaches beyond its outline, if it brakes now
    closing: Array  # (3, 2, p) -dh/dt for each unit of a side's body twist
    slope: Array  # (p,) dh/dphi if the line's input is a variable of the QP, else 0
    rate: Array  # (p,) the nominal input of the line, likewise


_NO_LINES = Lines(
    np.zeros((2, 0), complex),
    *[np.zeros(shape) for shape in (0, 0, (2, 0), (2, 0), (3, 2, 0), 0, 0)],
)


class LineStates:
    """The angles that the lines keep from one tick to the next."""

    def __init__(self, period: float, start_phi: float | None) -> None:
        self._period, self._start_phi = period, start_phi
        self._keys, self._angles = _NONE

    def _recall(self, scene: Scene) -> tuple[Array, Array]:
        """Each pair's angle, and the indices of the pairs that have none."""
        where = np.minimum(self._keys.searchsorted(scene.keys), len(self._keys) - 1)
        fresh = self._keys[where] != scene.keys
        if len(scene.bodies.identity) > scene.own:  # people come in no fixed order
            second = scene.bodies.identity[scene.pairs[1]]
            fresh |= (second >= MOVER) & (second < PIECE)
        return self._angles[where], indices(fresh)

    def _keep(self, scene: Scene, angles: Array) -> None:
        self._keys, self._angles = (scene.keys, angles) if len(angles) else _NONE

    def as_variables(self, scene: Scene, margin: float, gamma: float) -> Lines:
        """The paper's lines: the state is phi, and the QP has a say in how it turns."""
        one, other = scene.outlines.take(scene.pairs[0]), scene.outlines.take(scene.pairs[1])
        phi, fresh = self._recall(scene)
        if self._start_phi is not None and len(phi):
            phi[:], fresh, self._start_phi = self._start_phi, fresh[:0], None
        restart = gap(one, other, normal_of(one, phi)) < margin - _LOST_LINE
        restart[fresh] = True
        if len(which := indices(restart)):
            phi[which] = phi_of(one.take(which), best_normal(one.take(which), other.take(which)))
        self._keep(scene, phi)
        terms = barrier(one, other, phi)
        rate = line_rate(terms.slope, terms.curvature, gamma, self._period)
        rate = np.clip(rate, -_MOST_TURN / self._period, _MOST_TURN / self._period)
        turning = -np.array([terms.first[2], terms.second[2]])
        return _measure(
            scene,
            scene.outlines.take(scene.pairs),
            normal_of(one, phi),
            _kept(scene, margin),
            (turning, terms.slope, rate),
        )

    def turn(self, scene: Scene, rates: Array) -> None:
        """Integrate the inputs that the QP chose, as far as that does not lower h."""
        if len(rates):
            one, other = scene.outlines.take(scene.pairs[0]), scene.outlines.take(scene.pairs[1])
            phi = self._angles + _BACKTRACK * rates * self._period
            h = gap(one, other, normal_of(one, phi))
            self._keep(scene, best_of(phi, h >= h[-1]))

    def between_paths(self, scene: Scene, paths: Array, margin: float, gamma: float) -> Lines:
        """Lines that climb the gap between the outlines drawn out along their stopping `paths`.

        Robots that will pass side by side so get a line along their way, and need not slow down.
        The state is the angle of the normal, which a turning owner does not drag along.
        """
        if len(scene.keys) == 0:
            self._keys, self._angles = _NONE
            return _NO_LINES
        angles, fresh = self._recall(scene)
        normal = np.exp(1j * angles)
        if len(fresh):
            normal[fresh] = _first_guess(scene, fresh)
        half = np.abs(paths) / 2
        drawn = Ellipses(paths / 2, unit(paths), half, _ROUNDING * half)
        count = len(half)
        parts = join([scene.outlines, drawn]).take(
            np.concatenate([scene.pairs, count + scene.pairs])
        )
        sides = Ellipses(parts.centre[:2], parts.axis[:2], parts.major[:2], parts.minor[:2])
        normal, kept = self._climb(parts, normal, gamma), _kept(scene, margin)
        lines = _measure(scene, sides, normal, kept)
        tight = indices(lines.braking[0] + lines.braking[1] > lines.h - kept)
        if len(tight):
            normal[tight] = _widest(scene, tight, kept[tight])
            lines = _measure(scene, sides, normal, kept)
        self._keep(scene, np.arctan2(normal.imag, normal.real))
        return lines

    def _climb(self, parts: Ellipses, normal: Array, gamma: float) -> Array:
        """One step of the gradient law, or of a few alternatives if they gain more.

        `parts` is (4, p): the two outlines of each pair, then their two paths.
        """
        centres = parts.centre[:2] + parts.centre[2:]
        between = centres[1] - centres[0]
        _, slopes, bends = parts.extent_derivatives(normal)
        local = between * normal.conj()
        slope, curvature = local.imag - slopes.sum(axis=0), local.real + bends.sum(axis=0)
        step = self._period * line_rate(slope, curvature, gamma, self._period)
        step = np.minimum(np.maximum(step, -_MOST_TURN), _MOST_TURN)
        flank = 1j * parts.axis[1]
        flank *= np.copysign(1, dot(flank, between))
        normals = np.concatenate([normal * _NUDGE, normal * np.exp(step * _SHARES), [flank]])
        return best_of(normals, dot(normals, between) - parts.extent(normals[:, None]).sum(axis=1))


def _first_guess(scene: Scene, which: Array) -> Array:
    """Lines for new pairs. Two own robots come near as two discs touch, whose tangent will do."""
    first, second = scene.robots.take(which, 1)
    normal = unit(scene.centres[second] - scene.centres[first])
    if len(rest := indices(first == second)):
        one, other = (scene.outlines.take(side) for side in scene.pairs.take(which[rest], 1))
        normal[rest] = best_normal(one, other, rounds=3)
    return normal


def _kept(scene: Scene, margin: float) -> Array:
    """The distance that each pair must keep."""
    room = scene.bodies.room[scene.pairs]
    return margin + room[0] + room[1]


def _widest(scene: Scene, which: Array, kept: Array) -> Array:
    """Lines for pairs whose last one does not even separate their braking envelopes.

    Outlines that are already too close get their true closest line, along which they may part.
    """
    first, second = scene.pairs[:, which]
    one, other = scene.outlines.take(first), scene.outlines.take(second)
    normal = best_normal(one, other, rounds=5)
    apart = indices(gap(one, other, normal) >= kept)
    if len(apart):
        near, far = scene.envelopes.take(first[apart]), scene.envelopes.take(second[apart])
        between = (other.centre - one.centre)[apart]
        shift = between - (far.origin - near.origin)
        normal[apart] = separating_normal(
            between, lambda n: near.extent(n) + far.extent(-n) + dot(shift, n), rounds=3
        )
        # Keep the closest line where the other one would make the outlines look too close.
        worse = apart[gap(one, other, normal)[apart] < kept[apart]]
        if len(worse):
            normal[worse] = best_normal(one.take(worse), other.take(worse), rounds=5)
    return normal


def _measure(
    scene: Scene,
    sides: Ellipses,
    normal: Array,
    kept: Array,
    paper: tuple[Array, Array, Array] | None = None,
) -> Lines:
    """All that later stages need of the lines. `paper` has the terms that differ in its method."""
    pairs, bodies = scene.pairs, scene.bodies
    origin, toward = bodies.sweeps.origin[pairs], np.array([normal, -normal])
    extent, slope = sides.extent_slope(toward)
    none = np.zeros(len(normal))
    turning, line_slope, rate = paper or (-slope, none, none)
    offset = (sides.centre - origin) * toward.conj()
    extent += offset.real
    h = dot(origin[1] - origin[0], normal) - extent[0] - extent[1]
    local = toward * bodies.sweeps.heading[pairs].conj()
    closing = np.array([local.real, local.imag, turning - offset.imag])
    braking = scene.envelopes.take(pairs.ravel()).extent(toward.ravel()).reshape(2, -1) - extent
    allowance = h - kept
    if paper is None and np.count_nonzero(allowance < 0):
        # What is already too close may part, unless the other might be closing in unseen.
        unknown = bodies.remote[pairs[1]] | (bodies.chase[pairs[1]] > 0)
        allowance = np.where(unknown, allowance, np.maximum(allowance, 0))
    return Lines(toward, h, allowance, extent, np.maximum(braking, 0), closing, line_slope, rate)
