"""The speed limits of zones: a faster command passes only if the base can stop outside."""

import numpy as np

from ellipse_cbf.arrays import Array, dot, net, unit
from ellipse_cbf.fleet.zones import Zones
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.geometry.polygons import Ring
from ellipse_cbf.safety.drives import TOLERANCE
from ellipse_cbf.safety.envelopes import Envelopes, Sweeps


def too_fast(zones: Zones, commands: Array, sweeps: Sweeps) -> Array:
    """(n,) which commands exceed the limit of a zone that their sweeps take the base into."""
    speed, fast = np.hypot(commands[0], commands[1]), np.zeros(len(sweeps.origin), bool)
    for zone, ring, near in zones.near(sweeps.origin, sweeps.furthest()):
        if len(over := near[speed[near] > zone.max_speed + TOLERANCE]):
            fast[over] |= ~_stays_out(ring, sweeps.take(over))
    return fast


def _stays_out(ring: Ring, sweeps: Sweeps) -> Array:
    """Whether each base starts outside, and a line separates its envelope from every side."""
    bases = Envelopes.of(Outlines.of(Ellipses.discs(0 * sweeps.origin, 0)), sweeps)
    toward = unit(ring.nearest(sweeps.origin) - sweeps.origin)
    flanks = np.broadcast_arrays(unit(ring.sides), unit(net(sweeps.travel)) * sweeps.heading)
    normals = np.array([toward, *[way * flank for flank in flanks for way in (1j, -1j)]])
    side = dot(ring.starts - sweeps.origin, normals) + np.minimum(dot(ring.sides, normals), 0)
    separated = (side > bases.extent(normals)).any(axis=0)
    return separated.all(axis=0) & ~ring.holds(sweeps.origin)
