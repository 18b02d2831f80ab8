"""How soon each of a fan of directions would bring a robot into conflict. Steering's eyes.

This is an estimate, at constant velocities and with each pair's outlines merged into one ellipse.
Safety does not rest on it.
"""

import numpy as np
from scipy.spatial import cKDTree

from ellipse_cbf.arrays import Array, columns, plane
from ellipse_cbf.control.bodies import PIECE, Scene
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.geometry.ellipses import Ellipses

RANGE = 5.0  # m between centres, for a robot of ordinary size
_NEIGHBOURS = 8
_LANDMARKS = 48
_COMFORT = 0.1  # m beyond the margin that a robot likes to keep
_PERSONAL = 0.4  # s of a mover's top speed, added to its outline


def conflicts(
    scene: Scene,
    room: Room,
    robots: Array,
    velocities: Array,
    horizon: Array,
    priority: Array,
    margin: float,
) -> tuple[Array, Array]:
    """The (k, r) urgency, from 0 up, of each of `robots` moving at each of its k `velocities`.

    Also returns the identity of what is in the way of the first velocity, or -1.
    """
    bodies, outlines = scene.bodies, scene.outlines
    me = outlines.take(robots)
    spare = margin + _COMFORT + bodies.room[robots]
    mine = _form(me, spare)
    xy, reach = columns(me.centre), RANGE + 2 * me.major.max()
    count = int(np.count_nonzero(bodies.identity < PIECE))
    tree = cKDTree(columns(outlines.centre[:count]), balanced_tree=False, compact_nodes=False)
    other = tree.query(xy, _NEIGHBOURS + 1, distance_upper_bound=reach)[1].T
    real = (other < count) & (other != robots)
    other = np.minimum(other, count - 1)
    them = outlines.take(other)
    theirs = _form(them, bodies.room[other] + _PERSONAL * bodies.chase[other])
    size, their_size = np.sqrt(mine[0]), np.sqrt(theirs[0])
    both = [
        (size + their_size) * (a / size + b / their_size) for a, b in zip(mine, theirs, strict=True)
    ]
    velocity = bodies.velocity[other]
    urgency = _urgency(them.centre - me.centre, velocities[:, None] - velocity, both, horizon)
    # A robot leaves it to one of lower priority to give way, as long as that one is moving.
    rank = priority[np.minimum(bodies.identity[other], len(priority) - 1)]
    duty = np.clip(rank / priority[bodies.identity[robots]], 0.05, 2)
    urgency *= real * np.where(np.abs(velocity) > 0.1, duty, 1)
    worst = urgency.max(axis=1)
    threat = bodies.identity[other[urgency[0].argmax(axis=0), np.arange(len(robots))]]
    threat[worst[0] == 0] = -1
    if not room.empty:
        index = room.landmarks.query(xy, _LANDMARKS, distance_upper_bound=reach)[1].T
        points = plane(room.landmarks.data[np.minimum(index, room.landmarks.n - 1)])
        walls = _urgency(points - me.centre, velocities[:, None], mine, horizon)
        walls *= index < room.landmarks.n
        worst = np.maximum(worst, walls.max(axis=1))
    return worst, threat


def _form(ellipses: Ellipses, pad: Array) -> list[Array]:
    """A padded ellipse's matrix Qbar^2, as its mean eigenvalue and a complex traceless part."""
    major2, minor2 = (ellipses.major + pad) ** 2, (ellipses.minor + pad) ** 2
    return [(major2 + minor2) / 2, (major2 - minor2) / 2 * ellipses.axis**2]


def _urgency(apart: Array, velocity: Array, form: list[Array], horizon: Array) -> Array:
    """How soon and how squarely a point at `velocity` meets the ellipse `form` centred `apart`."""
    mean, skew = form
    area = np.sqrt(mean**2 - np.abs(skew) ** 2)
    scale = 1 / (area * np.sqrt(2 * (mean + area)))
    # In coordinates where the ellipse is the unit circle and its centre is on the x axis:
    keep, flip = (mean + area) * scale, skew * scale
    centre = keep * apart - flip * apart.conj()
    distance = np.abs(centre) + 1e-9
    turn = centre.conj() / distance
    velocity = (turn * keep) * velocity - (turn * flip) * velocity.conj()
    speed = np.abs(velocity) + 1e-9
    ahead, miss = velocity.real / speed, distance * np.abs(velocity.imag) / speed
    when = (distance * ahead - np.sqrt(np.maximum(1 - miss**2, 0))) / speed
    soon = np.clip(1 - when / horizon, 0, 1)
    soft = _COMFORT * np.abs(centre) / (np.abs(apart) + 1e-9) + 1e-9
    return soon**2 * np.clip((1 - miss) / soft, 0, 1) * np.clip(4 * ahead, 0, 1)
