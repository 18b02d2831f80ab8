"""Lets `slow` robots without a plan take turns where their ways cross.

Each is taken to drive straight on, and stops short of the way of any robot with a larger claim. A
robot has one claim for all its crossings, so they are in one order and nobody waits in a circle.
"""

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, dot, indices, largest_share, plane, unit
from ellipse_cbf.planning.right_of_way import claim
from ellipse_cbf.planning.spacing import COMFORT, FORESIGHT, HEADWAY
from ellipse_cbf.planning.zones import stopping_terms
from ellipse_cbf.safety.bodies import SIGHT
from ellipse_cbf.safety.core import Candidates
from ellipse_cbf.safety.pairs import Scene

_CROSSES = 0.25  # sine of the least angle between two ways that cross


def take_turns(
    candidates: Candidates, twists: Array, weights: Array, free: Array
) -> tuple[Array, Array]:
    """The share of its twist that each robot may have, and whom it waits for, or -1.

    Only those that are `free` of a route wait here.
    """
    scene = candidates.scene
    braking = candidates.world.braking
    scale = np.ones(scene.own)
    waits_for = np.full(scene.own, -1)
    velocity = plane(twists.T) * braking.sweeps.heading
    robots = indices(braking.drives.slow & (velocity != 0))
    if len(robots) < 2 or not free[robots].any():
        return scale, waits_for
    tree = cKDTree(columns(scene.outlines.centre[robots]))
    pairs = robots[tree.query_pairs(2 * SIGHT, output_type="ndarray").T]
    speed = np.abs(velocity)
    reacting, slowing = (speed * seconds for seconds in stopping_terms(braking, twists))
    entry, leaving = _crossing(scene, pairs, unit(velocity), candidates.world.margin + COMFORT)
    # The seconds that each side would lose, if it let the other go first.
    loss = (leaving / speed[pairs])[::-1] + HEADWAY - entry / speed[pairs]
    soon = (entry < (reacting + slowing + FORESIGHT * speed)[pairs]).any(axis=0)
    meet = soon & (leaving > 0).all(axis=0) & (loss > 0).all(axis=0)
    pairs = pairs[:, meet]
    entry = entry[:, meet]

    claims = np.zeros(scene.own)
    np.maximum.at(claims, pairs, claim(weights[pairs], loss[:, meet]))
    first = claims[pairs[0]] >= claims[pairs[1]]
    # One that is already in the other's way, or has a route to keep to, goes on.
    may_wait = (entry > -COMFORT / 2) & free[pairs]
    waits = may_wait & (np.array([~first, first]) | ~may_wait[::-1])
    robot = pairs[waits]
    shares = largest_share(np.maximum(entry[waits], 0), reacting[robot], slowing[robot])
    np.minimum.at(scale, robot, shares)
    binding = (shares == scale[robot]) & (shares < 1)
    waits_for[robot[binding]] = pairs[::-1][waits][binding]
    return scale, waits_for


def _crossing(scene: Scene, pairs: Array, ways: Array, margin: float) -> tuple[Array, Array]:
    """(2, p) how far each robot goes until it enters the other's strip, and until it leaves."""
    outlines = scene.outlines.take(pairs)
    way = ways[pairs]
    across = 1j * way[::-1]  # of the other's strip, turned to point along the robot's own way
    sine = dot(across, way)
    across *= np.copysign(1, sine)
    other = scene.outlines.take(pairs[::-1])
    apart = dot(other.centre - outlines.centre, across)
    entry = apart - outlines.extent(across) - other.extent(-across) - margin
    leaving = apart + outlines.extent(-across) + other.extent(across) + margin
    crosses = np.abs(sine) > _CROSSES
    sine = np.maximum(np.abs(sine), _CROSSES)
    return entry / sine, leaving / sine * crosses
