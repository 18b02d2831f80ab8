"""Speed limits and keep-out areas: a command passes only if the base can stop outside them."""

import numpy as np

from ellipse_cbf.arrays import Array, dot, net, on_any_axis, unit
from ellipse_cbf.fleet.keep_out import KeepOut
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


def trespasses(keep_out: KeepOut, sweeps: Sweeps) -> Array:
    """(n,) which sweeps may take a base into a keep-out area. One that is in it may leave."""
    edges = keep_out.edges_near(sweeps.origin, sweeps.furthest())
    enters = np.zeros(len(sweeps.origin), bool)
    if len(edges.point):
        misses = _misses(edges.ends, edges.nearest, sweeps.take(edges.point))
        leads_in = edges.facing | ~edges.inside
        enters[edges.point[leads_in & ~misses]] = True
    return enters


def _stays_out(ring: Ring, sweeps: Sweeps) -> Array:
    """(n,) whether each base starts outside, and misses every side."""
    ends = np.array([ring.starts, ring.starts + ring.sides]) - sweeps.origin  # (2, sides, n)
    misses = _misses(ends, ring.nearest(sweeps.origin) - sweeps.origin, sweeps)
    return misses.all(axis=0) & ~ring.holds(sweeps.origin)


def _misses(ends: Array, nearest: Array, sweeps: Sweeps) -> Array:
    """(..., n) whether a line separates the envelope of each base frame from a segment.

    Its (2, ..., n) `ends` and its `nearest` place are given from that base. Five lines are tried:
    across the way to that place, and along the segment and along the travel, each facing both ways.
    """
    points = Outlines.of(Ellipses.discs(np.zeros_like(sweeps.origin), 0))
    envelopes = Envelopes.of(points, sweeps)
    across_side = 1j * unit(ends[1] - ends[0])
    across_travel = np.broadcast_to(1j * unit(net(sweeps.travel)) * sweeps.heading, nearest.shape)
    normals = np.array([unit(nearest), across_side, -across_side, across_travel, -across_travel])
    to_nearer_end = np.minimum(dot(ends[0], normals), dot(ends[1], normals))
    return on_any_axis(to_nearer_end > envelopes.extent(normals))
