"""The rows of the QP that stop a robot at the edge of a keep-out area, or slide it along that."""

from dataclasses import replace

import numpy as np

from ellipse_cbf.arrays import Array, dot, indices, join, on_any_axis, pick, plane, unit
from ellipse_cbf.cbf.constraints import BUFFER, Horizons
from ellipse_cbf.cbf.inputs import InputSet
from ellipse_cbf.cbf.problem import NO_ROWS, Rows
from ellipse_cbf.fleet.keep_out import ON_EDGE, KeepOut, NearEdges
from ellipse_cbf.geometry.ellipses import Ellipses
from ellipse_cbf.geometry.outlines import Outlines
from ellipse_cbf.safety.history import Braking

FRINGE = 0.15  # m inside within which a base is taken to be there by an error of its pose


def keep_out_rows(
    keep_out: KeepOut, braking: Braking, allowed: InputSet, horizons: Horizons, overhang: Array
) -> Rows:
    """Rows that the fallback always satisfies. No base frame may cross an edge.

    `overhang` is (n,) m by which each outline may. It is inf where the wanted twist is the
    planner's. That may take the outline over an edge, but the QP may not add to it.
    """
    if keep_out.empty:
        return NO_ROWS
    shapes = braking.drives.shapes
    fastest = np.abs(plane(np.maximum(allowed.upper, -allowed.lower).T))
    ahead = fastest * (horizons.whole + horizons.braking)
    edges = keep_out.edges_near(braking.sweeps.origin, ahead + shapes.reach + FRINGE)
    if len(edges.point) == 0:
        return NO_ROWS
    outward = _outward(edges, keep_out, braking)
    outside = edges.take(indices(~edges.inside & (dot(outward, edges.nearest) < 0)))
    robot = outside.point
    bases = Outlines.of(Ellipses.discs(np.zeros(len(robot), complex), 0))
    beyond = np.nan_to_num(overhang[robot], posinf=0)
    of_bases = _stop_short(outside, bases, np.zeros(len(robot)), braking, allowed, horizons)
    of_outlines = _stop_short(outside, shapes.take(robot), beyond, braking, allowed, horizons)
    asked = of_outlines.sides(allowed.target)[0] * np.isinf(overhang[of_outlines.robots[0]])
    of_outlines = replace(of_outlines, bound=np.maximum(of_outlines.bound, asked))
    rows = join([of_bases, of_outlines, _go_no_deeper(edges, outward, braking)])
    return replace(rows, bound=np.maximum(rows.bound, rows.sides(allowed.fallback)[0]))


def _outward(edges: NearEdges, keep_out: KeepOut, braking: Braking) -> Array:
    """Each edge's normal toward the floor that is allowed; 0 if there is none on either side."""
    along = unit(edges.ends[1] - edges.ends[0])
    to_middle = along * np.sign(dot(edges.ends.mean(axis=0), along))  # so as to avoid a corner
    there = braking.sweeps.origin[edges.point] + edges.nearest + 10 * ON_EDGE * to_middle
    left = keep_out.holds(there + 1j * ON_EDGE * along)
    right = keep_out.holds(there - 1j * ON_EDGE * along)
    return 1j * along * (right.astype(float) - left)


def _stop_short(
    edges: NearEdges,
    shapes: Outlines,
    beyond: Array,
    braking: Braking,
    allowed: InputSet,
    horizons: Horizons,
) -> Rows:
    """horizon x closing speed <= gap + `beyond`,  for a shape and an edge in each pair.

    Of the lines that leave a gap, the one that hinders the wanted twist least is taken.
    """
    robot = edges.point
    to_body = braking.sweeps.heading[robot].conj()
    ends = edges.ends * to_body
    wanted = plane(allowed.wanted.T)[robot]
    seconds = (horizons.whole + horizons.braking)[robot]  # linearised as in `robust_problem`
    beside = 1j * unit(wanted)
    across = 1j * unit(ends[1] - ends[0])
    normals = np.array([unit(edges.nearest * to_body), beside, -beside, across, -across])
    to_edge = np.minimum(dot(ends[0], normals), dot(ends[1], normals))
    gaps = to_edge - shapes.extent(normals) - dot(shapes.centre, normals) + beyond - BUFFER
    spare = gaps - seconds * dot(wanted, normals)
    scores = np.where(on_any_axis(gaps > 0), np.where(gaps > 0, spare, -np.inf), gaps)

    normal = pick(normals, scores)
    gap = pick(gaps, scores)

    # A flat side can swing in at either end, but counts only where it is beside the edge.
    furthest = shapes.extreme_point(normal)
    points = [furthest, furthest + shapes.runner_up(normal)] if len(shapes.corners) else [furthest]
    sideways = -1j * normal
    span = np.sort(dot(ends, sideways), axis=0)
    rows = []
    for point in points:
        lever = dot(point, sideways)
        lever = np.where(shapes.cornered & (shapes.outer > 0), lever.clip(*span), lever)
        gain = np.array([normal.real, normal.imag, lever])
        closing = (gain * allowed.previous[:, robot]).sum(axis=0)
        room = np.maximum(gap + dot(furthest - point, normal), 0)
        room += horizons.braking[robot] * np.maximum(closing, 0)
        rows.append(Rows.on_each(robot, gain, room / seconds))
    return join(rows)


def _go_no_deeper(edges: NearEdges, outward: Array, braking: Braking) -> Rows:
    """A base in the `FRINGE` does not move away from the nearest floor that is allowed."""
    depth = np.abs(edges.nearest)
    leads_out = edges.inside & (depth < FRINGE) & (outward != 0)
    nearest_first = indices(leads_out)[depth[leads_out].argsort()]
    robot, first = np.unique(edges.point[nearest_first], return_index=True)
    way_out = np.where(depth < ON_EDGE, outward, unit(edges.nearest))
    inward = -way_out[nearest_first[first]] / braking.sweeps.heading[robot]
    none = np.zeros(len(robot))
    return Rows.on_each(robot, np.array([inward.real, inward.imag, none]), none)
