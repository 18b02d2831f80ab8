"""The supporting line of each near pair: the states phi_ij, and their law."""

from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, dot, join, unit
from ellipse_cbf.control.bodies import MOVER, PIECE, Scene, pair_keys
from ellipse_cbf.geometry.barrier import barrier, line_rate, normal_of, phi_of
from ellipse_cbf.geometry.ellipses import Ellipses, gap
from ellipse_cbf.geometry.separation import best_normal, best_of, separating_normal

SIDES = np.array([[1.0], [-1.0]])  # turns a pair's normal into each side's way toward the other
_MOST_TURN = 0.5  # rad in one tick
_NUDGE = np.exp([[0.02j], [-0.02j]])  # gets a line off the corner that a flat wall puts in h
_ROUNDING = 0.2  # the width of a stopping path, as a share of its length, that keeps h smooth
_BACKTRACK = np.array([1, 0.5, 0.125, 0])[:, None]
_LOST_LINE = 0.02  # m below the margin at which a line of the paper's method starts afresh


@dataclass(frozen=True)
class Lines:
    """The lines of `Scene.pairs`. Arrays with a first axis of two hold each side of a pair."""

    normal: Array  # (p,) complex unit, from the first toward the second
    h: Array  # (p,) m between the outlines
    allowance: Array  # (p,) m by which the two together may reach beyond their outlines
    extent: Array  # (2, p) m from each base to its outline, toward the other
    braking: Array  # (2, p) m that each envelope reaches beyond its outline, if it brakes now
    closing: Array  # (2, 3, p) -dh/dt for each unit of a side's body twist
    slope: Array  # (p,) dh/dphi if the line's input is a variable of the QP, else 0
    rate: Array  # (p,) the nominal input of the line, likewise


class LineStates:
    """The angles that the lines keep from one tick to the next."""

    def __init__(self, period: float, start_phi: float | None) -> None:
        self._period, self._start_phi = period, start_phi
        self._keys, self._angles = np.array([-1]), np.zeros(1)

    def recall(self, scene: Scene, one: Ellipses, other: Ellipses) -> tuple[Array, Array]:
        """Each pair's angle, and the indices of the pairs that have none: those hold a new phi."""
        identity = scene.bodies.identity
        keys = pair_keys(identity, scene.pairs)
        where = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        second = identity[scene.pairs[1]]
        anonymous = (second >= MOVER) & (second < PIECE)  # people come in no fixed order
        fresh = np.flatnonzero((self._keys[where] != keys) | anonymous)
        angles = self._angles[where]
        if len(fresh):
            owner = one.take(fresh)
            angles[fresh] = phi_of(owner, best_normal(owner, other.take(fresh), rounds=3))
        if self._start_phi is not None and len(keys):
            angles[fresh], self._start_phi = self._start_phi, None
        self._keys = keys if len(keys) else np.array([-1])
        return angles, fresh

    def keep(self, angles: Array) -> None:
        """Store the angles of the pairs last recalled."""
        self._angles = angles if len(angles) else np.zeros(1)

    def as_variables(self, scene: Scene, margin: float, gamma: float) -> Lines:
        """The paper's lines: the state is phi, and the QP has a say in how it turns."""
        one, other = scene.outlines.take(scene.pairs[0]), scene.outlines.take(scene.pairs[1])
        phi, _ = self.recall(scene, one, other)
        lost = np.flatnonzero(gap(one, other, normal_of(one, phi)) < margin - _LOST_LINE)
        if len(lost):
            phi[lost] = phi_of(one.take(lost), best_normal(one.take(lost), other.take(lost)))
        self.keep(phi)
        terms = barrier(one, other, phi)
        rate = line_rate(terms.slope, terms.curvature, gamma, self._period)
        rate = np.clip(rate, -_MOST_TURN / self._period, _MOST_TURN / self._period)
        turning = -np.stack([terms.first[2], terms.second[2]])
        return _measure(scene, normal_of(one, phi), margin, (turning, terms.slope, rate))

    def turn(self, scene: Scene, rates: Array) -> None:
        """Integrate the inputs that the QP chose, as far as that does not lower h."""
        if len(rates):
            one, other = scene.outlines.take(scene.pairs[0]), scene.outlines.take(scene.pairs[1])
            phi = self._angles + _BACKTRACK * rates * self._period
            h = gap(one, other, normal_of(one, phi))
            self.keep(best_of(phi, h >= h[-1]))

    def between_paths(self, scene: Scene, paths: Array, margin: float, gamma: float) -> Lines:
        """Lines that climb the gap between the outlines drawn out along their stopping `paths`.

        Robots that will pass side by side so get a line along their way, and need not slow down.
        The state is the angle of the normal, which a turning owner does not drag along.
        """
        sides = scene.outlines.take(scene.pairs)
        one, other = scene.outlines.take(scene.pairs[0]), scene.outlines.take(scene.pairs[1])
        angles, fresh = self.recall(scene, one, other)
        normal = np.exp(1j * angles)
        if len(fresh):
            normal[fresh] = normal_of(one.take(fresh), angles[fresh])
        half = np.abs(paths) / 2
        drawn = Ellipses(paths / 2, unit(paths), half, _ROUNDING * half).take(scene.pairs)
        normal = self._climb(sides, drawn, normal, gamma)
        lines = _measure(scene, normal, margin)
        tight = np.flatnonzero(lines.braking.sum(axis=0) > lines.h - _kept(scene, margin))
        if len(tight):
            normal[tight] = _widest(scene, tight, margin)
            lines = _measure(scene, normal, margin)
        self.keep(np.angle(normal))
        return lines

    def _climb(self, sides: Ellipses, drawn: Ellipses, normal: Array, gamma: float) -> Array:
        """One step of the gradient law, or of a few alternatives if they gain more."""
        centres = sides.centre + drawn.centre
        between = centres[1] - centres[0]
        count = len(normal)
        parts = join([sides, drawn])
        parts = Ellipses(*[column.reshape(4, count) for column in vars(parts).values()])
        _, slopes, bends = parts.extent_derivatives(normal)
        local = between * normal.conj()
        slope, curvature = local.imag - slopes.sum(axis=0), local.real + bends.sum(axis=0)
        step = self._period * line_rate(slope, curvature, gamma, self._period)
        step = np.minimum(np.maximum(step, -_MOST_TURN), _MOST_TURN)
        flank = 1j * sides.axis[1]
        normals = np.empty((6, count), complex)
        normals[0], normals[1:3] = normal, normal * np.exp(step * np.array([[1j], [0.25j]]))
        normals[3:5], normals[5] = normal * _NUDGE, np.where(dot(flank, between) > 0, flank, -flank)
        return best_of(normals, dot(between, normals) - parts.extent(normals[:, None]).sum(axis=1))


def _kept(scene: Scene, margin: float) -> Array:
    return margin + scene.bodies.room[scene.pairs].sum(axis=0)


def _widest(scene: Scene, which: Array, margin: float) -> Array:
    """Lines for pairs whose last one does not even separate their braking envelopes.

    Outlines that are already too close get their true closest line, along which they may part.
    """
    first, second = scene.pairs[:, which]
    one, other = scene.outlines.take(first), scene.outlines.take(second)
    normal = best_normal(one, other, rounds=5)
    apart = np.flatnonzero(gap(one, other, normal) >= _kept(scene, margin)[which])
    if len(apart):
        near, far = scene.envelopes.take(first[apart]), scene.envelopes.take(second[apart])
        between = (other.centre - one.centre)[apart]
        shift = between - (far.origin - near.origin)
        normal[apart] = separating_normal(
            between, lambda n: near.extent(n) + far.extent(-n) + dot(shift, n), rounds=3
        )
        # Keep the closest line where the other one would make the outlines look too close.
        worse = apart[gap(one, other, normal)[apart] < _kept(scene, margin)[which][apart]]
        if len(worse):
            normal[worse] = best_normal(one.take(worse), other.take(worse), rounds=5)
    return normal


def _measure(
    scene: Scene, normal: Array, margin: float, paper: tuple[Array, Array, Array] | None = None
) -> Lines:
    pairs, bodies = scene.pairs, scene.bodies
    sides, origin = scene.outlines.take(pairs), bodies.sweeps.origin[pairs]
    toward = SIDES * normal
    extent, slope, _ = sides.extent_derivatives(toward)
    none = np.zeros(len(normal))
    turning, line_slope, rate = paper or (-slope, none, none)
    offset = (sides.centre - origin) * toward.conj()
    extent += offset.real
    h = dot(origin[1] - origin[0], normal) - extent.sum(axis=0)
    local = toward * bodies.sweeps.heading[pairs].conj()
    closing = np.stack([local.real, local.imag, turning - offset.imag], axis=1)
    braking = scene.envelopes.take(pairs.ravel()).extent(toward.ravel()).reshape(2, -1) - extent
    allowance = h - _kept(scene, margin)
    if paper is None:  # what is already too close may part, unless the other might be closing in
        unknown = bodies.remote[pairs[1]] | (bodies.chase[pairs[1]] > 0)
        allowance = np.where(unknown, allowance, np.maximum(allowance, 0))
    return Lines(normal, h, allowance, extent, np.maximum(braking, 0), closing, line_slope, rate)
