"""Random fleets under hostile commands, on a plant that shares no code with the package.

It does the worst that the guarantee allows: every command has its own delay, each axis has its own
acceleration, poses are old or missing, and reports between nodes are late, lost or cut off.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

import oracle
from ellipse_cbf import SafetyFilter
from fleets import box, fleet_of

MARGIN = 0.05
SUBSTEPS = 5
PILLAR = {"center": [0, 0], "semi_axes": [0.3, 0.02], "yaw": 1}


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


def with_fixtures(track, fixtures):
    """(t, n + m, 3): a track, and the (m, 3) poses of things that stand."""
    return np.concatenate([track, np.tile(fixtures, (len(track), 1, 1))], axis=1)


def ram(poses, targets):
    """Twists with which robots at (n, 3) poses rush at (n, 2) targets."""
    way = (targets - poses[:, :2]) @ [1, 1j] * np.exp(-1j * poses[:, 2])
    return 4 * np.column_stack([way.real / abs(way), way.imag / abs(way), np.angle(way)])


class RoughWorld:
    """Five robots round a pillar, in a square room. Time is counted in substeps."""

    count = 5
    shared = False

    def __init__(self, seed, split=False):
        self.rng = rng = np.random.default_rng(seed)
        self.robots = [random_robot(rng) for _ in range(self.count)]
        for robot in self.robots if self.shared else ():
            robot.update({"max_accel": 1, "max_turn_accel": 2} | robot, shared_accel=True)
        room = self.furnish()
        rate = rng.choice([10, 20, 50])
        peer_latency = rng.choice([0, 0.04, 0.15])
        self.step = 1 / rate / SUBSTEPS
        self.fleet = self.fleet_with(
            rate=rate,
            margin=MARGIN,
            alpha=rng.choice([3, 10, 100]),
            steering=bool(rng.integers(2)),
            peer_latency=peer_latency,
            **room,
        )

        keys = ("max_accel", "max_accel", "max_turn_accel")
        self.stated = np.array([[robot.get(key, np.inf) for key in keys] for robot in self.robots])
        self.accel = self.stated * rng.choice([1, 1, 1, 3], (self.count, 3))
        budget = np.array([int(robot["latency"] / self.step + 1e-9) for robot in self.robots])
        self.age = rng.integers(budget + 1)
        self.delay = budget - self.age
        self.peer_delay = int(peer_latency / self.step + 1e-9)

        owner = np.zeros(self.count)
        if split:
            owner = rng.permutation(np.arange(self.count) % rng.integers(2, self.count + 1))
        self.rows = [np.flatnonzero(owner == node) for node in np.unique(owner)]
        names = [[self.fleet.names[row] for row in rows] if split else None for rows in self.rows]
        self.filters = [SafetyFilter(self.fleet, controls) for controls in names]
        self.phases = rng.integers(SUBSTEPS, size=len(self.filters))

        self.now = 0
        self.mail = [[] for _ in self.rows]  # reports on their way to each node
        self.commands = [[] for _ in owner]  # on their way to each robot
        self.last = np.zeros((self.count, 3))  # sent
        self.applied = np.zeros((self.count, 3))
        self.twists = np.zeros((self.count, 3))
        self.past = [self.poses]  # what the filters are told, some time later
        self.track = [self.poses]  # the truth, about every 12 ms
        self.speeds = [self.twists]  # at the same times

    def furnish(self):
        """Set the starts, and return the room's keys."""
        angles = np.linspace(0, 2 * np.pi, self.count, endpoint=False)
        self.poses = np.column_stack([2.4 * np.cos(angles), 2.4 * np.sin(angles), angles + np.pi])
        return {"obstacles": [PILLAR], "bounds": box(-4, -4, 4, 4)}

    def fleet_with(self, **settings):
        return fleet_of(self.robots, **settings)

    @cached_property
    def gap(self):
        """The least between any two of the robots, the pillar and the walls, once it has run."""
        track = with_fixtures(self.track, [[0, 0, PILLAR["yaw"]]])
        gaps = oracle.gaps_over_time([*self.robots, PILLAR], track)
        return min(gaps.min(), oracle.wall_gaps(self.robots, self.track, 4).min())

    def run(self, seconds):
        while self.now * self.step < seconds:
            self.change_mood()
            for _ in range(int(self.rng.uniform(0.3, 1.5) / self.step)):
                for node in np.flatnonzero(self.phases == self.now % SUBSTEPS):
                    self.tick(node)
                self.move()
        return self

    def change_mood(self):
        rng = self.rng
        nodes = len(self.filters)
        shares = [0.3, 0.25, 0.2, 0.2, 0.05]
        self.wild = rng.choice([-5, 0, 5, 5, np.nan], (self.count, 3), p=shares)
        self.ramming = rng.uniform(size=self.count) < 0.7
        self.blind = (rng.uniform(size=self.count) < 0.1) & (self.now > 0)
        self.loss = rng.choice([0, 0, 0.3, 0.3, 1], (nodes, nodes))

    def nominal(self):
        places = self.poses[:, :2]
        apart = np.linalg.norm(places[None] - places[:, None], axis=2)
        nearest = (apart + 99 * np.eye(self.count)).argmin(axis=1)
        return np.where(self.ramming[:, None], ram(self.poses, places[nearest]), self.wild)

    def seen(self, ages):
        """The poses of some substeps ago."""
        poses = np.array([self.past[max(self.now - age, 0)][k] for k, age in enumerate(ages)])
        poses[self.blind] = np.nan
        return poses

    def arguments(self, node):
        """Those of a filter's step."""
        return {"poses": self.seen(self.age), "nominal": self.nominal()}

    def tick(self, node):
        rng = self.rng
        safety = self.filters[node]
        for arrival, report in self.mail[node]:
            if arrival <= self.now:
                safety.receive(report, (self.now - arrival) * self.step)
        self.mail[node] = [letter for letter in self.mail[node] if letter[0] > self.now]
        self.result = safety.step(**self.arguments(node))
        for row in self.rows[node]:
            command = self.result.commands[row]
            self.check_limits(row, command)
            delay = rng.choice([0, rng.integers(self.delay[row] + 1), *[self.delay[row]] * 4])
            self.commands[row].append((self.now + delay, command))
        for other, inbox in enumerate(self.mail):
            if other != node and rng.uniform() >= self.loss[node, other]:
                delay = rng.choice([0, self.peer_delay, self.peer_delay])
                inbox.append((self.now + delay, self.result.report))

    def check_limits(self, row, command, periods=1):
        robot = self.robots[row]
        vx, vy, turn = command
        assert np.hypot(vx, vy) <= robot["max_speed"] + 1e-6
        assert -vx <= robot.get("max_reverse_speed", np.inf) + 1e-6
        assert abs(turn) <= robot.get("max_turn_rate", np.inf) + 1e-6
        assert abs(turn) * robot.get("min_turn_radius", 0) <= abs(vx) + 1e-6
        assert vy == 0 or robot["drive"] == "omni"
        most = periods * self.stated[row] / self.fleet.rate
        assert (np.abs(command - self.last[row]) <= most + 1e-6).all()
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
            self.record()

    def record(self):
        self.track.append(self.poses)
        self.speeds.append(self.twists)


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
