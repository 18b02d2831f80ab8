"""Random fleets under hostile commands, on a plant that shares no code with the package.

It does the worst that the guarantee allows: every command has its own delay, each axis has its own
acceleration, poses are old or missing, and reports between nodes are late, lost or cut off.
"""

from dataclasses import replace

import numpy as np

import oracle
from ellipse_cbf import SafetyFilter
from fleets import box, fleet_of

MARGIN = 0.05
SUBSTEPS = 5


def random_robot(rng):
    size = rng.uniform(0.15, 0.6)
    robot = [
        {"radius": size / 2},
        {"semi_axes": rng.permutation([size, size / rng.uniform(1, 8)])},
        {"footprint": np.array(box(-size, -0.15, size, 0.1)) * rng.uniform(0.6, 1, (4, 2))},
    ][rng.integers(3)]
    robot |= {
        "offset": rng.uniform(-0.3, 0.3, 2) * rng.integers(2),
        "drive": str(rng.choice(["omni", "omni", "diff", "diff", "ackermann"])),
        "evasion": str(rng.choice(["steer", "steer", "slow"])),
        "latency": rng.choice([0, 0.03, 0.1, 0.25]),
        "max_speed": rng.uniform(0.5, 2.5),
    }
    optional = {
        "max_reverse_speed": rng.uniform(0, 3),
        "max_turn_rate": rng.uniform(0.5, 4),
        "max_accel": rng.choice([0.7, 1.5, 3, 20]),
        "max_turn_accel": rng.choice([1, 4, 25]),
    }
    robot |= {key: value for key, value in optional.items() if rng.uniform() < 0.85}
    return robot | (
        {"min_turn_radius": rng.uniform(0.4, 1)} if robot["drive"] == "ackermann" else {}
    )


class RoughWorld:
    shared = False

    def __init__(self, seed, split=False):
        self.rng = rng = np.random.default_rng(seed)
        self.count = count = 5
        self.robots = [random_robot(rng) for _ in range(count)]
        for robot in self.robots if self.shared else ():
            robot.update({"max_accel": 1, "max_turn_accel": 2} | robot, shared_accel=True)
        room = self.furnish()
        rate, peer_latency = rng.choice([10, 20, 50]), rng.choice([0, 0.04, 0.15])
        self.fleet = fleet_of(
            self.robots,
            rate=rate,
            margin=MARGIN,
            alpha=rng.choice([3, 10, 100]),
            steering=bool(rng.integers(2)),
            peer_latency=peer_latency,
            **room,
        )
        self.step = 1 / rate / SUBSTEPS
        self.twists, self.applied = np.zeros((count, 3)), np.zeros((count, 3))
        keys = ("max_accel", "max_accel", "max_turn_accel")
        self.stated = np.array([[robot.get(key, np.inf) for key in keys] for robot in self.robots])
        self.accel = self.stated * rng.choice([1, 1, 1, 3], (count, 3))
        budget = np.array([int(robot["latency"] / self.step + 1e-9) for robot in self.robots])
        self.age = rng.integers(budget + 1)
        self.delay, self.peer_delay = budget - self.age, int(peer_latency / self.step + 1e-9)
        owner = (
            rng.permutation(np.arange(count) % rng.integers(2, count + 1))
            if split
            else np.zeros(count)
        )
        self.rows = [np.flatnonzero(owner == node) for node in np.unique(owner)]
        names = [[self.fleet.names[row] for row in rows] if split else None for rows in self.rows]
        self.filters = [SafetyFilter(self.fleet, controls) for controls in names]
        self.phases = rng.integers(SUBSTEPS, size=len(self.filters))
        self.past, self.mail, self.commands = (
            [self.poses],
            [[] for _ in self.rows],
            [[] for _ in owner],
        )
        self.last = np.zeros((count, 3))
        self.gap, self.now = np.inf, 0

    def furnish(self):
        """Set the starts, and return the room's keys."""
        self.pillar = oracle.support({"semi_axes": [0.3, 0.02]}, np.array([0, 0, 1.0]))
        angles = np.linspace(0, 2 * np.pi, self.count, endpoint=False)
        self.poses = np.column_stack([2.4 * np.cos(angles), 2.4 * np.sin(angles), angles + np.pi])
        pillar = {"center": [0, 0], "semi_axes": [0.3, 0.02], "yaw": 1}
        return {"obstacles": [pillar], "bounds": box(-4, -4, 4, 4)}

    def run(self, seconds):
        rng, nodes = self.rng, len(self.filters)
        while self.now * self.step < seconds:
            self.wild = rng.choice(
                [-5, 0, 5, 5, np.nan], (self.count, 3), p=[0.3, 0.25, 0.2, 0.2, 0.05]
            )
            self.ramming = rng.uniform(size=self.count) < 0.7
            self.blind = (rng.uniform(size=self.count) < 0.1) & (self.now > 0)
            self.loss = rng.choice([0, 0, 0.3, 0.3, 1], (nodes, nodes))
            for _ in range(int(rng.uniform(0.3, 1.5) / self.step)):
                for node in np.flatnonzero(self.phases == self.now % SUBSTEPS):
                    self.tick(node)
                self.move()
        return self

    def nominal(self):
        apart = self.poses[None, :, :2] - self.poses[:, None, :2]
        nearest = (np.linalg.norm(apart, axis=2) + 99 * np.eye(self.count)).argmin(axis=1)
        way = apart[np.arange(self.count), nearest] @ [1, 1j] * np.exp(-1j * self.poses[:, 2])
        ram = 4 * np.column_stack([way.real / abs(way), way.imag / abs(way), np.angle(way)])
        return np.where(self.ramming[:, None], ram, self.wild)

    def tick(self, node):
        rng, safety = self.rng, self.filters[node]
        for arrival, report in self.mail[node]:
            if arrival <= self.now:
                safety.receive(report, (self.now - arrival) * self.step)
        self.mail[node] = [letter for letter in self.mail[node] if letter[0] > self.now]
        seen = np.array([self.past[max(self.now - age, 0)][k] for k, age in enumerate(self.age)])
        seen[self.blind] = np.nan
        self.result = result = safety.step(seen, self.nominal())
        for row in self.rows[node]:
            self.check_limits(row, result.commands[row])
            delay = rng.choice([0, rng.integers(self.delay[row] + 1), *[self.delay[row]] * 4])
            self.commands[row].append((self.now + delay, result.commands[row]))
        for other, inbox in enumerate(self.mail):
            if other != node and rng.uniform() >= self.loss[node, other]:
                inbox.append(
                    (self.now + rng.choice([0, self.peer_delay, self.peer_delay]), result.report)
                )

    def check_limits(self, row, command):
        robot, (vx, vy, turn) = self.robots[row], command
        assert np.hypot(vx, vy) <= robot["max_speed"] + 1e-6
        assert -vx <= robot.get("max_reverse_speed", np.inf) + 1e-6
        assert abs(turn) <= robot.get("max_turn_rate", np.inf) + 1e-6
        assert abs(turn) * robot.get("min_turn_radius", 0) <= abs(vx) + 1e-6
        assert vy == 0 or robot["drive"] == "omni"
        assert (np.abs(command - self.last[row]) <= self.stated[row] / self.fleet.rate + 1e-6).all()
        self.last[row] = command

    def respond(self, asked, most):
        return np.clip(asked, -most, most)

    def move(self):
        for row, queue in enumerate(self.commands):
            if arrived := [k for k, (when, _) in enumerate(queue) if when <= self.now]:
                self.applied[row] = queue[arrived[-1]][1]
                del queue[: arrived[-1] + 1]
        most = self.accel * self.step
        change = self.respond(self.applied - self.twists, most)
        mean = self.twists + np.where(np.isinf(most), change, change / 2)
        self.twists = self.twists + change
        turn = mean[:, 2] * self.step
        shift = mean[:, :2] @ [1, 1j] * np.exp(1j * (self.poses[:, 2] + turn / 2)) * self.step
        self.poses = self.poses + np.column_stack([shift.real, shift.imag, turn])
        self.past.append(self.poses)
        self.now += 1
        if self.now % max(1, round(0.012 / self.step)) == 0:
            self.judge()

    def judge(self):
        shapes = [oracle.support(*pair) for pair in zip(self.robots, self.poses, strict=True)]
        walls = 4 - np.array(shapes)[:, ::360].max()
        self.gap = min(self.gap, walls, oracle.least_gap(np.array([*shapes, self.pillar])))


class WheeledWorld(RoughWorld):
    """Each of four wheels has one limit. Unless `told`, the filter takes the axes to be apart."""

    shared = True

    def __init__(self, seed, split=False, told=True):
        super().__init__(seed, split)
        self.accel, self.told = self.stated, told
        if not told:
            robots = tuple(replace(robot, shared_accel=False) for robot in self.fleet.robots)
            self.filters = [SafetyFilter(replace(self.fleet, robots=robots))]

    def check_limits(self, row, command):
        seconds = (np.abs(command - self.last[row]) / self.stated[row]).sum()
        assert seconds <= 1 / self.fleet.rate + 1e-5 or not self.told
        super().check_limits(row, command)

    def respond(self, asked, most):
        wheels = np.array([[1, side, way] for side in (-1, 1) for way in (-1, 1)])
        spins = np.clip(wheels @ (asked / most).T, -1, 1)
        return np.linalg.lstsq(wheels, spins, rcond=None)[0].T * most


class PlanningWorld(RoughWorld):
    """Now and then a robot gets a plan that starts straight ahead and then runs wild."""

    routed = 0

    def tick(self, node):
        for row in self.rows[node][self.rng.uniform(size=len(self.rows[node])) < 0.1]:
            x, y, yaw = self.poses[row]
            start = [[x, y], [x + np.cos(yaw), y + np.sin(yaw)]]
            targets = [*self.rng.permutation(self.poses)[:2, :2], self.rng.uniform(-6, 6, 2)]
            self.filters[node].set_plan(self.fleet.names[row], [*start, *targets])
        super().tick(node)
        self.routed += len(self.result.routes)
