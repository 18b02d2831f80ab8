"""The `simulator` node: the plant and its planners behind a fleet file's topics."""

import array
import math
import sys
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import Pose, PoseArray
from nav_msgs.msg import Path
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from ellipse_cbf.arrays import Array, rotated
from ellipse_cbf.errors import InputError
from ellipse_cbf.estimation.scans.beams import RangeScan
from ellipse_cbf.estimation.tf.messages import write_transforms
from ellipse_cbf.estimation.tf.rigid import Rigid, lifted
from ellipse_cbf.fleet.model import Mount, column
from ellipse_cbf.ros.middleware import wire
from ellipse_cbf.ros.middleware.extra_types import tf_message
from ellipse_cbf.ros.middleware.mailbox import Mailbox, latched, lossy, outlet
from ellipse_cbf.ros.middleware.pacing import Pacer
from ellipse_cbf.ros.middleware.runtime import declare_fleet, declare_names, run_node
from ellipse_cbf.ros.outputs.hidden_people import HiddenPeopleMarkers
from ellipse_cbf.ros.outputs.trackers import tracker
from ellipse_cbf.sim.lidars import Lidars, Scanner
from ellipse_cbf.sim.planners import Planners
from ellipse_cbf.sim.plant import Plant

_LEAST_RATE = 100  # Hz at which commands are looked for
_LONGEST_STEP = 0.03  # s; if this process stalls, so does the simulation


class Simulator(Node):
    """Publishes poses, plans, scans and nominal commands, and obeys `cmd_topic`."""

    def __init__(self) -> None:
        super().__init__("simulator")
        fleet = declare_fleet(self)
        self._fleet = fleet
        teleop = declare_names(self, "teleop", "Robots whose nominal commands someone else sends.")
        unknown = sorted(set(teleop) - set(fleet.names))
        if unknown:
            raise InputError(
                f"teleop names {', '.join(unknown)}; it may name {', '.join(fleet.names)}"
            )
        self._plant = Plant(fleet)
        self._planner = Planners(fleet)
        self._planner.prepare()
        self._trackers = [tracker(self, robot, fleet.frame) for robot in fleet.robots]
        self._commands = {}
        self._nominal_outs = {}
        for row, robot in enumerate(fleet.robots):
            if robot.controlled or robot.name in teleop:
                self._commands[row] = Mailbox(self, wire.TYPES[robot.cmd_type], robot.cmd_topic)
            if robot.controlled and robot.stops and robot.name not in teleop:
                kind = wire.TYPES[robot.nominal_type]
                self._nominal_outs[row] = outlet(self, kind, robot.nominal_topic)
        self._plan_outs = {
            row: outlet(self, Path, fleet.robots[row].plan_topic)
            for row in self._planner.planning
            if row in self._nominal_outs
        }
        self._lidars = Lidars(fleet)
        topics = {(scanner.row, scanner.index) for scanner in self._lidars.scanners}
        self._scan_outs = {
            (row, index): outlet(self, LaserScan, fleet.robots[row].scan_topic[index], lossy(2))
            for row, index in topics
        }
        for row in {scanner.row for scanner in self._lidars.scanners if scanner.second}:
            self._publish_mounts(row)
        self._driven = [row for row in range(len(fleet.robots)) if row not in self._commands]
        self._world = column(fleet.robots, "command_frame") == "world"
        self._twists = np.zeros((len(fleet.robots), 3))
        self._truth_out = outlet(self, PoseArray, "~/truth", 50)
        if fleet.movers:
            self._movers_out = outlet(self, PoseArray, fleet.movers.topic, lossy())
        self._markers = HiddenPeopleMarkers(self, fleet) if fleet.hidden_walkers else None

    def run(self, interrupted: Callable[[], bool]) -> None:
        """Simulate on the node's clock until a signal comes."""
        every = math.ceil(_LEAST_RATE / self._fleet.rate)
        longest = _LONGEST_STEP
        if self.get_parameter("use_sim_time").value:  # /clock may come no more often than `rate`
            every = 1
            longest += 1 / self._fleet.rate
        pacer = Pacer(self, 1 / (self._fleet.rate * every))
        count = 0
        while not interrupted():
            timing = pacer.wait()
            count += 1
            if timing.fault:
                continue
            self._plant.advance(min(timing.elapsed, longest))
            if count % every == 0:
                self._publish(timing.now)
            for row, box in self._commands.items():
                data = box.take()
                if data is not None:
                    self._twists[row] = wire.read_twist(data, self._fleet.robots[row].cmd_type)[1]
            self._plant.command(rotated(self._twists, -self._plant.poses[:, 2] * self._world))

    def _publish(self, now: float) -> None:
        plant = self._plant
        fleet = self._fleet
        poses = plant.observed()
        people = plant.people()
        for row, source in enumerate(self._trackers):
            stamp = now - plant.pose_age[row]
            error = plant.localisers.errors[row]
            source.publish(poses[row].tolist(), plant.twists[row].tolist(), stamp, error)
        for scanner, sweep in self._lidars.scans(plant.time, plant.sensed(), people):
            self._scan_outs[scanner.row, scanner.index].publish(self._scan(scanner, sweep, now))
        nominal = rotated(self._planner.twists(poses, plant.time), poses[:, 2] * self._world)
        for row in self._plan_outs.keys() & self._planner.news:
            self._plan_outs[row].publish(wire.write_path(self._planner.news[row], now, fleet.frame))
        self._twists[self._driven] = nominal[self._driven]
        for row, out in self._nominal_outs.items():
            kind = fleet.robots[row].nominal_type
            out.publish(wire.write_twist(nominal[row].tolist(), kind, now, ""))
        if self._markers:
            self._markers.publish(people)
        people = np.column_stack([people, np.zeros(len(people))])
        if fleet.movers:
            self._movers_out.publish(self._array(fleet.tracked(people), now))
        if self._truth_out.get_subscription_count():
            self._truth_out.publish(self._array(np.vstack([plant.poses, people]), now))

    def _publish_mounts(self, row: int) -> None:
        """Put a robot's scanners on its static TF, where those that share a topic are looked up."""
        robot = self._fleet.robots[row]
        links = [
            (0.0, robot.base_frame, scanner.frame, _rigid(scanner.mount))
            for scanner in self._lidars.scanners
            if scanner.row == row and scanner.mount.placed
        ]
        out = outlet(self, tf_message(), f"{robot.tf_topic}_static", latched())
        out.publish(write_transforms(links))

    def _scan(self, scanner: Scanner, sweep: RangeScan, now: float) -> LaserScan:
        count = len(sweep.ranges)
        fields = vars(sweep) | {"ranges": array.array("f", sweep.ranges.tobytes())}
        message = LaserScan(**fields)
        message.angle_max = sweep.angle_min + sweep.angle_increment * (count - 1)
        wire.set_header(message, now - self._plant.pose_age[scanner.row], scanner.frame)
        return message

    def _array(self, poses: Array, now: float) -> PoseArray:
        message = PoseArray(poses=[Pose() for _ in poses])
        wire.set_header(message, now, self._fleet.frame)
        for pose, values in zip(message.poses, poses.tolist(), strict=True):
            wire.set_pose(pose, *values)
        return message


def _rigid(mount: Mount) -> Rigid:
    if not mount.upside_down:
        return lifted((mount.x, mount.y, mount.yaw))
    return mount.x, mount.y, 0.0, math.cos(mount.yaw / 2), math.sin(mount.yaw / 2), 0.0, 0.0


def main() -> int:
    """Run the node."""
    return run_node(Simulator)


if __name__ == "__main__":
    sys.exit(main())
