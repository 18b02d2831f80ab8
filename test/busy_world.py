"""The rough world with people, a driven vehicle, missed ticks, poses of any age and corrections."""

from functools import cached_property

import numpy as np

import oracle
from fleets import box, fleet_of
from rough_world import MARGIN, PILLAR, SUBSTEPS, RoughWorld, ram, with_fixtures

PERSON = {"radius": 0.25}
VEHICLE = {"footprint": box(-0.3, -0.3, 0.8, 0.3), "controlled": False, "max_turn_rate": 1.5}
GLITCH = 0.3  # s for which the vehicle's pose is far off; the filter believes it only after 0.5 s
CALM = 1.0  # s between two upsets of the vehicle's pose


class BusyWorld(RoughWorld):
    """A vehicle and two people come through the walls, charge at the nearest robot, and leave.

    A correction moves a body, with its past, to where its new pose says. It is made only when
    everyone can still stop, since nothing is promised otherwise.
    """

    def __init__(self, seed, split=False):
        super().__init__(seed, split)
        rng = self.rng
        self.split = split
        self.ticked = self.phases - SUBSTEPS  # when each node last did
        self.periods = 1  # since the tick before, of the node that is ticking
        self.sampled = np.zeros(self.count, int)  # when each robot's pose was last taken
        self.sent = [np.zeros((self.count, 3))]  # the commands, at each substep
        angles = rng.uniform(0, 7, 3)
        self.others = np.column_stack([5 * np.cos(angles), 5 * np.sin(angles), angles])
        self.others_past = [self.others]  # the vehicle first, then the people
        self.others_track = [self.others]
        self.upset = 0  # when the vehicle's pose last was
        self.glitching = False
        self.oldest = int(rng.choice([0.03, 0.1, 0.4]) / self.step)  # of a pose, beyond its latency
        self.missed = self.corrected = self.vehicle_corrected = 0

    def fleet_with(self, **settings):
        """A missed tick counts as delay, so the file's latencies allow for those."""
        rng = self.rng
        self.most_missed = rng.choice([0, 1, 1, 3])  # in a row
        late = self.most_missed / settings["rate"]
        robots = [robot | {"latency": robot["latency"] + late} for robot in self.robots]
        self.others_speed = rng.uniform(0.7, 2, 2)[[0, 1, 1]]
        self.others_lag = rng.integers(int(0.1 / self.step) + 1)
        latency = self.others_lag * self.step
        vehicle = VEHICLE | {"max_speed": self.others_speed[0], "latency": latency}
        movers = PERSON | {"max_speed": self.others_speed[1], "latency": latency}
        return fleet_of([*robots, vehicle], movers=movers, **settings)

    @cached_property
    def moving_gaps(self):
        """The least gap that a robot had while it moved: to the vehicle, and to a person."""
        track = np.concatenate([self.track, self.others_track], axis=1)
        gaps = oracle.gaps_over_time([*self.robots, VEHICLE, PERSON, PERSON], track)
        moving = np.abs(self.speeds).max(axis=2) > 1e-9
        vehicle, *people = gaps[:, : self.count, self.count :][moving].min(axis=0)
        return vehicle, min(people)

    def change_mood(self):
        super().change_mood()
        rng = self.rng
        oldest = self.oldest
        self.sampling = rng.choice([0, rng.integers(oldest), oldest], self.count)  # substeps apart
        self.others_age = rng.choice([0, 0, rng.integers(oldest)], 2)  # the vehicle's, the people's
        self.missing = rng.choice([0, 0.3, 1])
        self.vehicle_blind = rng.uniform() < 0.15 and self.now > 0
        apart = np.linalg.norm(self.others[:, None, :2] - self.poses[:, :2], axis=2)
        self.prey = np.where(apart.min(axis=1) < 1, -1, apart.argmin(axis=1))  # -1: it leaves
        self.spin = rng.choice([-1, 0, 1]) * VEHICLE["max_turn_rate"]

    def nominal(self):
        """A robot that is charged at charges back."""
        twists = super().nominal()
        for other, row in zip(self.others, self.prey, strict=True):
            if row >= 0:
                twists[row] = ram(self.poses, other[:2])[row]
        return twists

    def tick(self, node):
        self.periods = (self.now - self.ticked[node]) // SUBSTEPS
        if self.periods <= self.most_missed and self.rng.uniform() < self.missing and self.now > 9:
            self.missed += 1
            return
        self.ticked[node] = self.now
        super().tick(node)

    def check_limits(self, row, command):
        super().check_limits(row, command, self.periods)

    def arguments(self, node):
        self.sampled[self.now - self.sampled >= self.sampling] = self.now
        extra = self.now - self.sampled
        corrections = self.correct_a_robot(self.age + extra)
        self.upset_the_vehicle()
        vehicle_age, people_age = self.others_age
        vehicle = self.others_seen(vehicle_age)[0] + [30 * self.glitching, 0, 0]
        if self.vehicle_blind:
            vehicle[:] = np.nan
        return {
            "poses": [*self.seen(self.age + extra), vehicle],
            "nominal": [*self.nominal(), [0, 0, 0]],
            "pose_ages": np.append(extra, vehicle_age) * self.step,
            "corrections": [*corrections, [0, 0, 0]],
            "movers": self.others_seen(people_age)[1:, :2],
            "movers_age": people_age * self.step,
            "elapsed": self.periods / self.fleet.rate,
        }

    def others_seen(self, age):
        return self.others_past[max(self.now - age - self.others_lag, 0)]

    def move(self):
        targets = np.where(self.prey[:, None] < 0, 2 * self.others, self.poses[self.prey])
        ways = targets[:, :2] - self.others[:, :2]
        ways *= (self.others_speed / np.linalg.norm(ways, axis=1))[:, None]
        self.others = self.others + self.step * np.column_stack([ways, [self.spin, 0, 0]])
        self.others_past.append(self.others)
        self.sent.append(self.last.copy())
        super().move()

    def record(self):
        super().record()
        self.others_track.append(self.others)

    def correct_a_robot(self, ages):
        """(n, 3) corrections. Another node would hear of one too late, so a split has none."""
        rng = self.rng
        corrections = np.zeros((self.count, 3))
        row = rng.integers(self.count)
        if self.split or self.blind[row] or rng.uniform() > 8 / self.fleet.rate:
            return corrections
        before = self.seen(ages)[row]
        correction = rng.uniform(-1, 1, 3) * rng.choice([0.03, 0.15, 1])

        def corrected(poses):
            poses = poses.copy()
            turned = oracle.rotation(correction[2]) @ (poses[row, :2] - before[:2])
            poses[row] = np.array([*(before[:2] + turned), poses[row, 2]]) + correction
            return poses

        if self.spare(corrected(self.poses), self.others)[row].min() > 0:
            self.poses = corrected(self.poses)
            self.past = [corrected(poses) for poses in self.past]
            self.corrected += 1
            corrections[row] = correction
        return corrections

    def upset_the_vehicle(self):
        """Make its pose jump far off for a moment, or correct it to just short of its prey."""
        since = (self.now - self.upset) * self.step
        self.glitching &= since < GLITCH
        if since < CALM or self.vehicle_blind or self.prey[0] < 0:
            return
        self.upset = self.now
        self.glitching = self.rng.uniform() < 0.3
        if self.glitching:
            return
        way = oracle.DIRECTIONS[self.rng.integers(1440)]
        for distance in np.arange(1, 8, 0.25):
            shift = np.zeros((3, 3))
            shift[0, :2] = self.poses[self.prey[0], :2] + distance * way - self.others[0, :2]
            if self.spare(self.poses, self.others + shift)[:, self.count].min() > 0:
                self.others = self.others + shift
                self.others_past = [poses + shift for poses in self.others_past]
                self.vehicle_corrected += 1
                return

    def spare(self, poses, others):
        """(n, n + 5) m that are left of each robot's gaps if all brake now; never too much."""
        unheard = (self.most_missed + 2) * SUBSTEPS + self.delay.max()
        twists = np.abs([self.twists, *self.sent[-unheard:]]).max(axis=0)
        twists += self.split * np.minimum(self.stated * (self.most_missed + 1) / self.fleet.rate, 9)
        seconds = unheard * self.step + (twists / self.stated).sum(axis=1)
        travel = seconds * (twists[:, 0] + twists[:, 1] + 1.1 * twists[:, 2])  # none reaches 1.1 m
        speeds = self.others_speed + np.array([0.9 * VEHICLE["max_turn_rate"], 0, 0])

        bodies = [*self.robots, VEHICLE, PERSON, PERSON, PILLAR]
        track = with_fixtures([np.concatenate([poses, others])], [[0, 0, PILLAR["yaw"]]])
        gaps = oracle.gaps_over_time(bodies, track, rough=True)[0, : self.count]
        gaps[:, : self.count] -= travel
        gaps[:, self.count : -1] -= np.outer(seconds, speeds)
        walls = oracle.wall_gaps(self.robots, [poses], 4)[0].min(axis=1)
        return np.column_stack([gaps, walls]) - travel[:, None] - MARGIN
