"""A closed loop of robots with planners, which checks at every tick what may move a robot."""

import numpy as np

from ellipse_cbf import SafetyFilter, State
from ellipse_cbf.estimation.scans.beams import from_ranges
from ellipse_cbf.filter import hand_scan
from ellipse_cbf.sim.lidars import Lidars
from ellipse_cbf.sim.planners import Planners
from ellipse_cbf.sim.plant import Plant
from fleets import BRICK, box, fleet_of, least_gap

TOLERANCE = 0.002  # m of the margin
CREEP = 0.15  # m/s at which the filter may move a robot whose planner has not driven it


def trip(start, *goals, base=BRICK, **keys):
    """A robot that plans its way to each of some goals."""
    return base | {"start": start, "plan_topic": "NAME/plan"} | {"goals": goals} | keys


def passage(width=1.1, length=0.15):
    """The keys of two rooms, joined at the origin by a door or a corridor."""
    x = length / 2
    walls = [box(-x, side * width / 2, x, side * 3) for side in (-1, 1)]
    return {"bounds": box(-x - 4.5, -3, x + 4.5, 3), "obstacles": [{"polygon": w} for w in walls]}


class Errands:
    """By row, `hands` overrides nominal commands, `mute` holds back plans, `jammed` stops bases.

    The filter loses the poses of the `lost`, and has them wrong by `errors`, as the planners do.
    Lidars also see the people in `standing`.
    """

    def __init__(self, robots, nodes=None, **settings):
        self.robots = robots
        self.fleet = fleet_of(robots, **{"rate": 10} | settings)
        self.nodes = nodes or ["".join(self.fleet.names)]
        self.filters = [SafetyFilter(self.fleet, nodes and list(names)) for names in self.nodes]
        self.plant, self.planners = Plant(self.fleet), Planners(self.fleet)
        self.hands, self.mute, self.jammed = {}, set(), set()
        self.lost, self.errors, self.standing = set(), np.zeros((len(robots), 3)), []
        self._lidars = Lidars(self.fleet)
        self.poses = []
        self.commands = []
        self.reasons = [set() for _ in robots]
        self.arrivals, self.fastest = np.full(len(robots), np.inf), np.zeros(len(robots))
        self._last = np.zeros((len(robots), 3))

    def run(self, seconds, until=None):
        """Run until all have arrived, or `until` holds."""
        first = len(self.poses)
        for _ in range(round(seconds * self.fleet.rate)):
            self._tick()
            if until() if until else self.arrived:
                break
        # Two poses can be off toward each other, and an error in yaw adds up to as much again.
        doubt = 4 * max(robot.localiser_error for robot in self.fleet.robots)
        assert least_gap(self.robots, self.poses[first:]) >= self.fleet.margin - doubt - TOLERANCE
        return self

    @property
    def arrived(self):
        return np.isfinite(self.arrivals).all()

    def track(self, row):
        """(ticks, 3) the poses of one robot."""
        return np.array(self.poses)[:, row]

    def crossing(self, row, x=0.0):
        """The second at which a robot first passed a line."""
        sides = np.sign(self.track(row)[:, 0] - x)
        return np.flatnonzero(sides != sides[0])[0] / self.fleet.rate

    def said(self, row, text):
        return any(text in reason for reason in self.reasons[row])

    def _tick(self):
        plant, poses = self.plant, self.plant.observed() + self.errors
        nominal = self.planners.twists(poses, plant.time)
        for row, twist in self.hands.items():
            nominal[row] = twist
        commands, results = np.zeros_like(nominal), []
        known = {"movers": self.fleet.tracked(plant.people())}
        known["corrections"] = plant.localisers.corrections
        poses[list(self.lost)] = np.nan
        self._scan()
        for names, safety in zip(self.nodes, self.filters, strict=True):
            for row, plan in self.planners.news.items():
                if self.fleet.names[row] in names and row not in self.mute:
                    safety.set_plan(self.fleet.names[row], plan)
            self.result = safety.step(poses, nominal, **known)
            commands += self.result.commands
            results.append(self.result)
            reasons = self.result.reasons
            states = self.result.states
            for row in map(self.fleet.names.index, names):
                self.reasons[row].add(reasons[row])
                self._check_promises(row, nominal[row], commands[row], states[row])
        for safety, own in zip(self.filters, results, strict=True):
            for result in results:
                if result is not own:
                    safety.receive(result.report)
        self._last = commands
        plant.command(commands * [[row not in self.jammed] for row in range(len(commands))])
        plant.advance(1 / self.fleet.rate)
        self.poses.append(plant.poses)
        self.commands.append(commands)
        there = self.planners.goals.arrived(plant.poses + self.errors)
        self.arrivals = np.where(there, np.minimum(self.arrivals, plant.time), self.arrivals)

    def _scan(self):
        """There are lidars only in fleets of one node."""
        plant = self.plant
        people = np.vstack([plant.people(), np.reshape(self.standing, (-1, 2))])
        for scanner, sweep in self._lidars.scans(plant.time, plant.sensed(), people):
            beams = from_ranges(sweep, scanner.mount)
            hand_scan(self.filters[0], scanner.row, scanner.index, beams, None)

    def _check_promises(self, row, nominal, command, state):
        robot, speed = self.robots[row], np.hypot(*command[:2])
        self.fastest[row] = max(self.fastest[row], np.hypot(*nominal[:2]))
        if robot.get("yields"):
            return
        if not nominal.any():
            assert (np.abs(command) <= np.abs(self._last[row]) + 1e-9).all()
        if state is State.GIVING_WAY:
            assert speed <= max(self.fastest[row], CREEP) + 1e-6
