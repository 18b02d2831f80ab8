"""Getting out of a margin. Each pair has a floor: the gap that it may not go below.

The floor is the margin, unless the pair was found closer than that. It is then a little below the
gap at that moment, because a flat side cannot turn away from a wall without a corner coming closer.
The floor stays there until the pair is out, so the slack cannot be spent twice.
"""

from dataclasses import replace

import numpy as np

from ellipse_cbf.arrays import Array, Memory, every, indices
from ellipse_cbf.geometry.separation import gap
from ellipse_cbf.safety.bodies import PIECE
from ellipse_cbf.safety.gaps import Gaps, along
from ellipse_cbf.safety.pairs import Scene

SLACK = 0.005  # m
_SMOOTHING = 0.4  # s, time constant of the mean gap
_JITTERS = 4.0  # a gap that is lower by fewer mean deviations than this is taken for noise
_RESOLUTION = 0.0003  # m; less is rounding, or a body that stands


class RequiredGaps:
    """Keeps each pair's floor, its margin, and the mean and jitter of its gap from tick to tick."""

    def __init__(self, period: float) -> None:
        self._memory, self._gain = Memory(4), min(period / _SMOOTHING, 1)

    def apply(self, scene: Scene, gaps: Gaps) -> Gaps:
        """`gaps`, with allowances that reach down to the floors."""
        if every(gaps.spare >= 0):
            self._memory.keep(scene.keys, np.array([gaps.margin, gaps.margin, gaps.h, 0 * gaps.h]))
            return gaps
        floor, mean, jitter = self._update(scene, gaps)
        gaps, floor = _follow_walls(scene, gaps, floor)
        self._memory.keep(scene.keys, np.array([floor, gaps.margin, mean, jitter]))
        # A lucky pose must not be spent as room, or noise would ratchet a robot into the wall.
        allowance = np.where(gaps.h < gaps.margin, np.minimum(gaps.h, mean), gaps.h) - floor
        # What is below its floor may still part, unless the other might be closing in unseen.
        bodies, other = scene.bodies, scene.pairs[1]
        in_hand = ~bodies.remote[other] & (bodies.approach_speed[other] == 0)
        return replace(gaps, allowance=np.where(in_hand, np.maximum(allowance, 0), allowance))

    def forget(self) -> None:
        """No pair is near."""
        self._memory.forget()

    def _update(self, scene: Scene, gaps: Gaps) -> tuple[Array, Array, Array]:
        """Each pair's floor, mean gap and jitter."""
        (floor, last_margin, mean, jitter), known = self._memory.recall(scene.former)
        h, margin, bodies, other = gaps.h, gaps.margin, scene.bodies, scene.pairs[1]
        remote, moving = bodies.remote[other], gaps.braking.sum(axis=0)
        floor = np.where(known, floor, margin)
        jitter = np.where(known, jitter + self._gain * (np.abs(h - mean) - jitter), 0)
        mean = np.where(known, mean + self._gain * (h - mean), h)
        slack = (h / 2).clip(0, SLACK) / (1 + remote)  # each of two nodes counts for itself

        # Entry: a new pair is inside, or a pair has settled below its floor. No command can do
        # that, so a pose was corrected. But another node's floor may be up to the slack lower, and
        # its robot must all but stand for the gap to be known.
        lowest = floor - SLACK * (remote & (floor < margin)) - _RESOLUTION
        sunk = np.maximum(h, mean) + _JITTERS * jitter < lowest
        enters = (sunk | (~known & (h < margin))) & (~remote | (moving < slack / 2 + _RESOLUTION))
        floor = np.where(enters, np.minimum(h, mean) - slack, floor)

        # A floor only rises from there: when the margin does, and to keep the pair out of contact.
        stopped = h - moving  # the least gap if both brake now
        floor = np.where(known & (margin > last_margin), np.maximum(floor, stopped - slack), floor)
        floor = np.maximum(floor, np.minimum(stopped, stopped / 2))

        out = stopped >= margin
        unsure = (bodies.approach_speed[other] > 0) | (remote & (bodies.padding[other] > 0))
        floor = np.where(out | unsure, margin, np.minimum(floor, margin))
        return floor, np.where(out, h, mean), jitter


def _follow_walls(scene: Scene, gaps: Gaps, floor: Array) -> tuple[Gaps, Array]:
    """Let a robot inside a wall's margin slide on to the next piece of that wall.

    A piece that lies wholly behind the line of a nearer one takes that line and that floor. A wall
    across the way does not, and keeps its margin.
    """
    robots, walls = scene.pairs[0], scene.bodies.identity[scene.pairs[1]] >= PIECE
    inside = indices(walls & (gaps.h < gaps.margin) & (floor < gaps.margin) & (floor > 0))
    if len(inside) == 0:
        return gaps, floor
    normal, floor, free = gaps.toward[0].copy(), floor.copy(), walls.copy()
    for nearest in inside[gaps.h[inside].argsort()]:
        if free[nearest]:
            others = indices(free & (robots == robots[nearest]))
            behind = gap(*scene.sides(others), np.full(len(others), normal[nearest]))
            same = others[(behind >= floor[nearest]) & (behind < gaps.margin[nearest])]
            normal[same], floor[same] = normal[nearest], np.minimum(floor[same], floor[nearest])
            free[same] = free[nearest] = False
    return along(scene, normal, gaps.margin), floor
