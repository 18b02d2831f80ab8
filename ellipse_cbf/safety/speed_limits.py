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
    """(n,) which commands exceed the limit of a zone that their sweeps may take the base into."""
    speed = np.hypot(commands[0], commands[1])
    fast = np.zeros(len(speed), bool)
    for zone, ring, near in zones.near(sweeps.origin, sweeps.furthest()):
        over = near[speed[near] > zone.max_speed + TOLERANCE]
        if len(over):
            fast[over] |= ~_stays_out(ring, sweeps.take(over))
    return fast


def _stays_out(ring: Ring, sweeps: Sweeps) -> Array:
    """(n,) whether each base starts outside, and a line separates its envelope from every side.

    Five lines are tried for each side: across the way to its nearest point, and along the side and
    along the base's travel, each facing both ways.
    """
    points = Outlines.of(Ellipses.discs(np.zeros_like(sweeps.origin), 0))
    envelopes = Envelopes.of(points, sweeps)
    to_side = unit(ring.nearest(sweeps.origin) - sweeps.origin)  # (sides, n)
    across_side = np.broadcast_to(1j * unit(ring.sides), to_side.shape)
    across_travel = np.broadcast_to(1j * unit(net(sweeps.travel)) * sweeps.heading, to_side.shape)
    normals = np.array([to_side, across_side, -across_side, across_travel, -across_travel])
    to_start = dot(ring.starts - sweeps.origin, normals)
    to_nearer_end = to_start + np.minimum(dot(ring.sides, normals), 0)
    separated = (to_nearer_end > envelopes.extent(normals)).any(axis=0)
    return separated.all(axis=0) & ~ring.holds(sweeps.origin)
