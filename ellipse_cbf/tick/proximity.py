"""From the possible commands to the pairs that they can bring close, and the gap of each."""

import numpy as np

from ellipse_cbf.arrays import Array
from ellipse_cbf.cbf.constraints import Horizons
from ellipse_cbf.cbf.lines import PathLines
from ellipse_cbf.estimation.estimator import Estimate
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.cadence import Cadence
from ellipse_cbf.safety.drives import Box, Drives
from ellipse_cbf.safety.gaps import NO_GAPS, Gaps, margins_of, measure
from ellipse_cbf.safety.near import Discs, NearPieces, reachable
from ellipse_cbf.safety.pairs import Scene
from ellipse_cbf.safety.reachable import reachable_sets_clear
from ellipse_cbf.safety.required_gaps import RequiredGaps


class Proximity:
    """Keeps each pair's line and floor from tick to tick."""

    def __init__(self, drives: Drives, room: Room, cadence: Cadence, foresight: Array) -> None:
        """`foresight` is how far beyond its margin, in m, other stages want each robot's pairs."""
        self._drives, self._room, self._pieces = drives, room, NearPieces(room)
        self._cadence, self._foresight = cadence, foresight
        self._lines, self._floors = PathLines(drives.period), RequiredGaps(drives.period)
        self._leeway = False

    def look(
        self, fleet: Fleet, estimate: Estimate, box: Box, horizons: Horizons, pressed: bool
    ) -> tuple[Scene, Gaps]:
        """`pressed` is whether the last tick's QP had rows. Lines then turn twice as often."""
        scene = self._scene(fleet, estimate, box, horizons, pressed)
        if len(scene.keys) == 0:
            self._lines.forget()
            self._floors.forget()
            return scene, NO_GAPS
        # The gradient law proposes a line for each pair, and the guard measures along it.
        # A polygon would rock from corner to corner on a line that turns in steps.
        cornered, cadence = len(self._drives.shapes.corners) > 0, self._cadence
        turning = cornered or cadence.due or (pressed and cadence.halfway)
        hints = self._lines.propose(scene, estimate.braking, horizons.whole, fleet.gamma, turning)
        margins = margins_of(scene, fleet.margin, estimate.wall_margins)
        gaps = self._floors.apply(scene, measure(scene, hints, margins, estimate.stalled.frozen))
        self._lines.adopt(scene, gaps)
        return scene, gaps

    def _scene(
        self, fleet: Fleet, estimate: Estimate, box: Box, horizons: Horizons, pressed: bool
    ) -> Scene:
        """The near pairs; or none, while every robot has leeway."""
        drives, bodies, scanned = self._drives, estimate.bodies, estimate.scanned
        sweeps = reachable(drives, estimate.braking, box, horizons.reaction, horizons.whole)
        berth = np.maximum(fleet.margin, estimate.wall_margins) + self._foresight
        berth += bodies.padding[: drives.count]
        near = estimate.near(self._pieces, Discs.round(sweeps, drives.reach + berth))
        # Leeway that has been lost is looked for only on the beat. A probe needs its pairs.
        hopeful = self._leeway or (self._cadence.due and not pressed)
        hopeful = hopeful and not estimate.stalled.anyone
        self._leeway = len(near) == 0 or (
            hopeful and reachable_sets_clear(near, scanned, drives.shapes, sweeps, berth)
        )
        if self._leeway:
            return Scene.without_pairs(bodies, near.discs, scanned)
        return estimate.scene(self._room, near)
