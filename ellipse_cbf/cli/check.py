"""`ellipse-cbf check`: what the filter makes of a fleet file, and what weakens the guarantee."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ellipse_cbf.cli.outputs import PICTURES, prepare
from ellipse_cbf.control.cbf_qp.constraints import BUFFER
from ellipse_cbf.control.guard.drives import Drives, braking_periods
from ellipse_cbf.fleet.model import Fleet, Robot
from ellipse_cbf.fleet.reader import load_fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.fleet.shipped import find_fleet
from ellipse_cbf.ros import require_ros
from ellipse_cbf.sim.referee import Referee

_DRIVES = {
    "omni": "omni: it must be able to move sideways; if it cannot, set `drive`",
    "diff": "diff",
    "ackermann": "ackermann",
}


def run(arguments: argparse.Namespace) -> int:
    """Describe the fleet. Warnings do not fail; problems in the running graph do."""
    fleet = load_fleet(find_fleet(arguments.fleet))
    prepare(arguments.plot, PICTURES)
    count = f"{len(fleet.robots)} robot{'s' * (len(fleet.robots) > 1)}"
    print(
        f"{fleet.path} is valid: {count}, {fleet.rate:g} Hz, "
        f"margin {fleet.margin:g} m, frame {fleet.frame}"
    )
    for robot in fleet.robots:
        print(f"\n{robot.name} ({_DRIVES[robot.drive] if robot.controlled else 'not controlled'})")
        for label, text in _describe(fleet, robot):
            print(f"  {label:<10} {text}")
    print()
    for warning in warnings(fleet):
        print(f"warning: {warning}")
    if arguments.plot:
        from ellipse_cbf.sim.plots import write_outlines  # Matplotlib is slow to import

        write_outlines(arguments.plot, fleet)
        print(f"Wrote {arguments.plot}")
    if not arguments.live:
        return 0
    require_ros()
    from ellipse_cbf.ros.inspection.live import inspect

    facts, problems = inspect(fleet, arguments.namespace, arguments.listen, arguments.use_sim_time)
    print("\n".join([*facts, *[f"problem: {problem}" for problem in problems]]))
    print(f"Problems in the running graph: {len(problems) or 'none'}")
    return int(bool(problems))


def _describe(fleet: Fleet, robot: Robot) -> Iterator[tuple[str, str]]:
    drives = Drives([robot], 1 / fleet.rate)
    shape = drives.shapes
    x, y = np.round([shape.centre[0].real, shape.centre[0].imag], 3) + 0.0
    tilt = round(math.degrees(np.angle(shape.axis[0] ** 2)) / 2) % 180
    yield (
        "ellipse",
        f"semi-axes {shape.major[0]:.3f} x {shape.minor[0]:.3f} m, "
        f"centre ({x:g}, {y:g}), major axis at {tilt} degrees",
    )
    if robot.controlled:
        yield "stops in", _stopping(robot, drives)
        width, side = 2 * shape.extent(np.array([1j]))[0], fleet.margin + BUFFER
        yield (
            "aisle",
            f"{width + 2 * side:.2f} m alone, {2 * width + 3 * side:.2f} m for two to pass, "
            f"{2 * (drives.reach[0] + robot.min_turn_radius + side):.2f} m to turn round",
        )
    yield "pose", f"{robot.pose_topic} ({robot.pose_type})"
    if robot.localiser_topic:
        yield "localiser", f"{robot.localiser_topic} (pose_with_covariance_stamped)"
    if robot.controlled:
        yield "nominal", f"{robot.nominal_topic} ({robot.nominal_type})"
        yield "command", f"{robot.cmd_topic} ({robot.cmd_type}, {robot.command_frame} frame)"


def _stopping(robot: Robot, drives: Drives) -> str:
    speed = 1.0 if math.isinf(robot.max_speed) else robot.max_speed
    periods = 1 + braking_periods(drives.ticks_to_rest(np.array([[speed], [0], [0]])))[0]
    distance = speed * (robot.latency + periods * drives.period)
    return f"{distance:.2f} m from {speed:g} m/s, latency included"


def warnings(fleet: Fleet) -> Iterator[str]:
    """What in a valid file weakens the guarantee or is probably not meant."""
    if fleet.method == "paper":
        yield "method: paper ignores latency and braking, and guarantees nothing on hardware"
    steered = any(robot.evasion == "steer" and robot.controlled for robot in fleet.robots)
    if fleet.method == "robust" and fleet.steering and steered and not (fleet.map or fleet.bounds):
        yield "steering may lead into walls that the filter does not know; add map or bounds"
    if fleet.margin == 0:
        yield "margin is 0, so any pose error can mean contact"
    room = Room(fleet)
    for problem, applies in {
        "no max_accel, so the base is taken to stop at once": lambda r: math.isinf(r.max_accel),
        "no max_turn_accel, so the base is taken to stop turning at once": (
            lambda r: math.isinf(r.max_turn_accel) and r.max_turn_rate > 0
        ),
        "no max_speed, so any nominal speed is passed on": lambda r: math.isinf(r.max_speed),
        "latency is 0, which no real base has": lambda r: r.latency == 0,
        "odometry drifts, and that comes out of the margin": lambda r: bool(r.odom_origin),
        "pose_noise is above half the margin": lambda r: r.pose_noise > fleet.margin / 2,
        "a yaw is over a full turn; angles are in radians": (
            lambda r: any(abs(pose[2]) > 7 for pose in (r.start, r.odom_origin) if pose)
        ),
        "the goal is inside an obstacle or outside the bounds": (
            lambda r: bool(r.goal) and room.forbids(np.array([complex(*r.goal)]))[0]
        ),
    }.items():
        if names := [robot.name for robot in fleet.robots if robot.controlled and applies(robot)]:
            yield f"{', '.join(names)}: {problem}"
    if placed := tuple(robot for robot in fleet.robots if robot.start):
        referee = Referee(replace(fleet, robots=placed))
        referee.watch(0, np.array([robot.start for robot in placed]), np.zeros((0, 2)))
        start = referee.summary()
        if start.smallest_gap is not None and start.smallest_gap < fleet.margin:
            how = "overlap" if start.smallest_gap < 0 else "are closer than the margin"
            yield f"starts {how}: {start.closest}, gap {start.smallest_gap:.3f} m"
