"""What `check` says of each robot."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ellipse_cbf.arrays import plane
from ellipse_cbf.cbf.constraints import BUFFER
from ellipse_cbf.fleet.model import Fleet, Robot
from ellipse_cbf.fleet.shapes import shapes_of, width_of
from ellipse_cbf.geometry.outlines import MAX_CORNERS
from ellipse_cbf.safety.drives import Drives

_SAME = 0.001  # m within which two corners mirror each other
_Problems = dict[str, Callable[[Robot], bool]]
_UNSTATED: _Problems = {
    "no max_accel, so the base is taken to stop at once": lambda r: math.isinf(r.max_accel),
    "no max_turn_accel, so the base is taken to stop turning at once": (
        lambda r: math.isinf(r.max_turn_accel) and r.max_turn_rate > 0
    ),
    "no max_speed, so any nominal speed is passed on": lambda r: math.isinf(r.max_speed),
    "latency is 0, which no real base has": lambda r: r.latency == 0,
    "omni wheels share one limit between the axes; set shared_accel, or calibrate": lambda r: (
        r.drive == "omni" and not (r.shared_accel or r.start or math.isinf(r.max_accel))
    ),
    "odometry drifts, and that comes out of the margin": lambda r: bool(r.odom_origin),
    "a slow robot's or a car's planner must see the other robots; remove clean_scan_topic": (
        lambda r: bool(r.clean_scan_topic) and (r.evasion == "slow" or r.drive == "ackermann")
    ),
}
_IMPLAUSIBLE: _Problems = {
    "max_speed is over 6 m/s; is it in other units?": lambda r: 6 < r.max_speed < math.inf,
    "max_turn_rate is over two turns a second; it is in rad/s": (
        lambda r: 4 * math.pi < r.max_turn_rate < math.inf
    ),
    "max_accel is more than tyres can grip, about 10 m/s^2; measure how the base brakes": (
        lambda r: 10 < r.max_accel < math.inf
    ),
    "max_turn_accel is over 50 rad/s^2; is it in degrees?": (
        lambda r: 50 < r.max_turn_accel < math.inf
    ),
    "it needs over 10 s to stop; is max_accel or max_turn_accel too low?": (
        lambda r: _longest_braking(r) > 10
    ),
    "latency is over 1 s, so it will crawl near anything": lambda r: r.latency > 1,
    "the outline reaches over 5 m from the base; sizes are in metres": (
        lambda r: shapes_of([r]).reach[0] > 5
    ),
    "a yaw is over a full turn; angles are in radians": (
        lambda r: any(abs(pose[2]) > 7 for pose in (r.start, r.odom_origin, r.home) if pose)
    ),
}


def describe(fleet: Fleet, robot: Robot) -> Iterator[tuple[str, str]]:
    """Labels and texts."""
    drives = Drives([robot], 1 / fleet.rate)
    yield _outline(drives)
    if robot.controlled:
        yield "stops in", _stopping(robot, drives)
        yield "aisle", _aisles(fleet, robot, drives)
    if robot.pose_type == "tf":
        yield "pose", f"{fleet.frame} -> {robot.base_frame} on {robot.tf_topic}"
    else:
        yield "pose", f"{robot.pose_topic} ({robot.pose_type})"
    if robot.localiser_topic:
        yield "localiser", f"{robot.localiser_topic} (pose_with_covariance_stamped)"
    if robot.controlled:
        yield "nominal", f"{robot.nominal_topic} ({robot.nominal_type})"
        if robot.plan_topic:
            yield "plan", f"{robot.plan_topic} (path)"
        if robot.clean_scan_topic:
            yield "clean scan", ", ".join(robot.clean_scan_topic)
        yield "command", f"{robot.cmd_topic} ({robot.cmd_type}, {robot.command_frame} frame)"


def warnings(fleet: Fleet) -> Iterator[str]:
    """What weakens the guarantee or is probably not meant, each with the robots it applies to."""
    least = min(fleet.margin / 2, fleet.usual_wall_margin)
    noisy = "half the margin" if least == fleet.margin / 2 else "the wall margin"
    problems = _UNSTATED | _IMPLAUSIBLE
    problems[f"pose_noise is above {noisy}"] = lambda r: r.pose_noise > least
    names: dict[str, list[str]] = {}
    for robot in fleet.robots:
        found = [text for text, applies in problems.items() if robot.controlled and applies(robot)]
        for text in [*found, *_footprint_problems(robot)]:
            names.setdefault(text, []).append(robot.name)
    for text, robots in names.items():
        yield f"{', '.join(robots)}: {text}"


def _outline(drives: Drives) -> tuple[str, str]:
    shape = drives.shapes
    if shape.cornered[0]:
        x = shape.anchors.real
        y = shape.anchors.imag
        size = f"{np.ptp(x):.3f} m long and {np.ptp(y):.3f} m wide"
        rear, front = np.round([x.min(), x.max()], 3) + 0.0
        return "polygon", f"{len(x)} corners, {size}, from x = {rear:g} to {front:g}"
    x, y = np.round([shape.centre[0].real, shape.centre[0].imag], 3) + 0.0
    tilt = round(math.degrees(np.angle(shape.axis[0] ** 2)) / 2) % 180
    size = f"semi-axes {shape.major[0]:.3f} x {shape.minor[0]:.3f} m"
    return "ellipse", f"{size}, centre ({x:g}, {y:g}), major axis at {tilt} degrees"


def _aisles(fleet: Fleet, robot: Robot, drives: Drives) -> str:
    width = width_of(robot)
    walls = 2 * (fleet.usual_wall_margin + BUFFER)
    alone = width + walls
    passing = 2 * width + walls + fleet.margin + BUFFER
    turning = 2 * (drives.reach[0] + robot.min_turn_radius) + walls
    return f"{alone:.2f} m alone, {passing:.2f} m for two to pass, {turning:.2f} m to turn round"


def _stopping(robot: Robot, drives: Drives) -> str:
    speed = 1.0 if math.isinf(robot.max_speed) else robot.max_speed
    twist = np.array([[speed], [0], [0]])
    seconds = robot.latency + drives.period + drives.stopping_seconds(twist)[0]
    return f"{speed * seconds:.2f} m from {speed:g} m/s, latency included"


def _longest_braking(robot: Robot) -> float:
    """s to stop from its stated top speed or its stated turn rate, whichever takes longer."""
    twists = np.diag([robot.max_speed, 0, robot.max_turn_rate])
    twists[np.isinf(twists)] = 0
    return float(Drives([robot], 1.0).braking_time(twists).max())


def _footprint_problems(robot: Robot) -> Iterator[str]:
    """Most bases are the same on the left and the right, so a near miss is probably a slip."""
    if not 0 < len(robot.footprint) <= MAX_CORNERS:
        return
    points = plane(np.array(robot.footprint))
    miss = np.abs(points - points[:, None].conj()).min(axis=0)
    odd = miss > _SAME
    few = odd.sum() <= 2 and len(points) > 3
    slight = miss.max() < 0.1 * np.ptp(points.imag)
    if odd.any() and (few or slight):
        listed = ", ".join(f"[{p.real:g}, {p.imag:g}]" for p in np.unique(points[odd])[:4])
        yield f"the footprint is nearly symmetric, but nothing mirrors {listed}; is that a slip?"
