"""Distances that share no code with the package."""

from itertools import combinations

import numpy as np
from shapely.geometry import MultiPoint, Polygon

_ANGLES = np.linspace(0, 2 * np.pi, 1440, endpoint=False)
DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def rotation(yaw):
    return np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])


def polygon(semi_axes, pose):
    """An ellipse as a fine Shapely polygon."""
    return Polygon((DIRECTIONS * semi_axes) @ rotation(pose[2]).T + pose[:2])


def shape(robot, pose):
    """The outline in a robot's entry of a fleet file, as a Shapely polygon."""
    if "footprint" in robot:
        local = np.array(MultiPoint(robot["footprint"]).convex_hull.exterior.coords)
    else:
        local = DIRECTIONS * robot.get("semi_axes", robot.get("radius"))
    return Polygon((local + robot.get("offset", [0, 0])) @ rotation(pose[2]).T + pose[:2])


def signed_distance(robots, poses):
    """Between two outlines: exact if they are apart, and else minus their depth, or a bit less."""
    one, other = (shape(*pair) for pair in zip(robots, np.asarray(poses, float), strict=True))
    return one.distance(other) or smallest_gap(robots, poses)


def support(robot, pose):
    """How far the outline in a robot's entry of a fleet file reaches along each direction."""
    local = DIRECTIONS @ rotation(pose[2])
    if "footprint" in robot:
        reach = (local @ np.transpose(robot["footprint"])).max(axis=1)
    else:
        scaled = local * robot.get("semi_axes", robot.get("radius"))
        reach = np.hypot(scaled[:, 0], scaled[:, 1])
    return reach + local @ robot.get("offset", [0, 0]) + DIRECTIONS @ pose[:2]


def smallest_gap(robots, poses):
    """Between any two robots."""
    shapes = [support(robot, np.asarray(pose)) for robot, pose in zip(robots, poses, strict=True)]
    return least_gap(np.array(shapes))


def least_gap(supports):
    """The least signed distance of any two convex shapes, from their supports; never too large."""
    opposite = np.roll(supports, supports.shape[1] // 2, axis=1)
    gaps = [-(one + opposite[:k]).min(axis=1).max() for k, one in enumerate(supports) if k]
    return float(min(gaps, default=np.inf))


def reach_along(robot, poses, angles):
    """(t, k) how far an outline at (t, 3) poses reaches along (k,) or (t, k) angles."""
    local = angles - poses[:, 2:]
    cos, sin = np.cos(local), np.sin(local)
    if "footprint" in robot:
        reach = np.max([x * cos + y * sin for x, y in robot["footprint"]], axis=0)
    else:
        along, across = robot["semi_axes"] if "semi_axes" in robot else [robot["radius"]] * 2
        reach = np.sqrt((along * cos) ** 2 + (across * sin) ** 2)
    x, y = robot.get("offset", [0, 0])
    return (
        reach + x * cos + y * sin + poses[:, :1] * np.cos(angles) + poses[:, 1:2] * np.sin(angles)
    )


def gaps_over_time(robots, track, rough=False):
    """(t, n, n) signed distances at (t, n, 3) poses; never too large, and inf on the diagonal.

    They are right to a few centimetres. Unless `rough`, those under 0.5 m are to a micrometre.
    """
    track = np.asarray(track, float)
    coarse = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    reach = [reach_along(robot, track[:, k], coarse) for k, robot in enumerate(robots)]
    gaps = np.full((len(track), len(robots), len(robots)), np.inf)
    for one, other in combinations(range(len(robots)), 2):
        along = -reach[one] - np.roll(reach[other], 90, axis=1)
        gap = along.max(axis=1)
        near = gap < 0.5
        best = coarse[along[near].argmax(axis=1)]
        rounds = 0 if rough or not near.any() else 8
        for width in coarse[1] / 4.0 ** np.arange(rounds):
            angles = best[:, None] + np.linspace(-width, width, 9)
            along = -reach_along(robots[one], track[near, one], angles)
            along -= reach_along(robots[other], track[near, other], angles + np.pi)
            best = angles[np.arange(len(angles)), along.argmax(axis=1)]
            gap[near] = along.max(axis=1)
        gaps[:, one, other] = gaps[:, other, one] = gap
    return gaps


def wall_gaps(robots, track, half):
    """(t, n, 4) to the east, north, west and south walls of a square room round the origin."""
    sides = np.arange(4) * np.pi / 2
    track = np.asarray(track, float)
    return half - np.stack([reach_along(r, track[:, k], sides) for k, r in enumerate(robots)], 1)
