"""Distances that share no code with the package."""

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
