"""Ellipses, rectangles and discs in the same filter, and ORCA, on the same scenes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.common import PERIOD, SLIM, BusyFloor, fleet_of, table, toward
from benchmarks.rivals import Orca
from ellipse_cbf import SafetyFilter
from ellipse_cbf.arrays import Array, plane, unit
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.separation import distance
from ellipse_cbf.sim.plant import Plant

METHODS = ("ellipses", "rectangles", "fitted", "discs", "ORCA")
Robots = list[dict[str, Any]]


def outlined(method: str, robots: Robots) -> Robots:
    """The robots with the outline that the filter is told of. A rectangle has the same sizes."""
    a, b = robots[0]["semi_axes"]
    rectangle = {"footprint": [[a, b], [-a, b], [-a, -b], [a, -b]]}
    outline = {
        "rectangles": rectangle,
        "fitted": rectangle | {"fit": "ellipse"},
        "discs": {"radius": max(a, b)},
    }.get(method, {"semi_axes": [a, b]})
    return [{k: v for k, v in robot.items() if k != "semi_axes"} | outline for robot in robots]


def mover(
    method: str, robots: Robots, bounds: "list[list[float]] | None"
) -> Callable[[Array], Array]:
    """A function that takes the goals, runs one period, and returns the true poses."""
    radius, starts = (
        max(robots[0]["semi_axes"]),
        np.array([robot["start"] for robot in robots], float),
    )
    if method == "ORCA":
        orca, poses = Orca(starts, radius + 0.025, bounds), starts
        # ORCA stalls in symmetric scenes, so each agent aims a few degrees off.
        skew = np.exp(1j * np.random.default_rng(0).uniform(-0.1, 0.1, len(robots)))

        def glide(goals: Array) -> Array:
            error = goals - plane(poses)
            places = orca.step(unit(error) * np.minimum(np.abs(error), 1) * skew)
            poses[:, 0], poses[:, 1] = places.real, places.imag
            return poses

        return glide
    fleet = fleet_of(outlined(method, robots), bounds=bounds or [])
    safety, plant = SafetyFilter(fleet), Plant(fleet)
    omni = np.array([robot.drive == "omni" for robot in fleet.robots])

    def drive(goals: Array) -> Array:
        poses = plant.observed()
        plant.command(safety.step(poses, toward(goals, poses, omni)).commands)
        plant.advance(PERIOD)
        return plant.poses

    return drive


class Contacts:
    """The pairs whose true outlines have overlapped."""

    def __init__(self, method: str, robots: Robots) -> None:
        robots = outlined(
            "rectangles" if method in ("rectangles", "fitted") else "ellipses", robots
        )
        self._shapes, self.pairs = shapes_of(fleet_of(robots).robots), set[tuple[int, int]]()

    def watch(self, poses: Array) -> None:
        """Take one instant."""
        outlines = self._shapes.placed(plane(poses), np.exp(1j * poses[:, 2]))
        apart = np.abs(outlines.centre[:, None] - outlines.centre)
        first, second = np.nonzero(np.triu(apart < 2 * outlines.outer.max(), 1))
        if len(first):
            touching = distance(outlines.take(first), outlines.take(second)) < 0
            self.pairs.update(zip(first[touching], second[touching], strict=True))


def trip(method: str, robots: Robots, limit: float, bounds: Any = None) -> tuple[int, int, float]:
    """Contacts, arrivals and seconds when each robot crosses to the opposite of its start."""
    goals = -plane(np.array([robot["start"] for robot in robots]))
    step, contacts = mover(method, robots, bounds), Contacts(method, robots)
    for tick in range(1, round(limit / PERIOD)):
        poses = step(goals)
        contacts.watch(poses)
        if (arrived := np.abs(plane(poses) - goals) < 0.15).all():
            return len(contacts.pairs), len(robots), tick * PERIOD
    return len(contacts.pairs), int(arrived.sum()), np.inf


def in_aisle(method: str, width: float, drive: str) -> tuple[int, int, float]:
    """Two 1.2 m x 0.4 m robots that meet head-on."""
    base = SLIM | {"semi_axes": [0.6, 0.2], "drive": drive}
    robots = [base | {"start": start} for start in ([-4, -0.02, 0], [4, 0.02, np.pi])]
    return trip(
        method, robots, 25, [[-7, -width / 2], [7, -width / 2], [7, width / 2], [-7, width / 2]]
    )


def narrowest(method: str, drive: str) -> str:
    """By bisection, to 2 cm."""
    low, high = 0.8, 3.36
    while high - low > 0.021:
        contacts, arrived, _ = in_aisle(method, (low + high) / 2, drive)
        low, high = (
            (low, (low + high) / 2) if arrived == 2 and not contacts else ((low + high) / 2, high)
        )
    return f"{high:.2f} m"


def traffic(method: str) -> str:
    """The mean speed toward the goals on the busy floor, over three seeds of 30 s."""
    speeds, touched = [], 0
    for seed in range(3):
        floor = BusyFloor(50, seed=seed)
        step, contacts = mover(method, floor.robots, None), Contacts(method, floor.robots)
        places, gained = plane(floor.plant.poses), 0.0
        for _ in range(1500):
            goals = floor.renew(places)
            poses = step(goals)
            gained += (np.abs(goals - places) - np.abs(goals - plane(poses))).mean()
            places = plane(poses)
            contacts.watch(poses)
        speeds.append(gained / 30)
        touched += len(contacts.pairs)
    return f"{np.mean(speeds):.2f} m/s, {touched} contacts"


def rows() -> Iterator[list[str]]:
    """One row for each scene."""

    def cell(count: int, contacts: int, arrived: int, seconds: float) -> str:
        took = f" in {seconds:.1f} s" if np.isfinite(seconds) else ""
        return f"{arrived} of {count}{took}, {contacts} contacts"

    for drive in ("omni", "diff"):
        methods = METHODS if drive == "omni" else METHODS[:-1]
        blank = [""] * (len(METHODS) - len(methods))
        for count, radius in ((8, 3), (16, 5)):
            angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
            robots = [
                SLIM
                | {"drive": drive, "start": [radius * np.cos(a), radius * np.sin(a), a - np.pi]}
                for a in angles
            ]
            yield [
                f"Swap of {count}, {drive}",
                *[cell(count, *trip(m, robots, 60)) for m in methods],
                *blank,
            ]
        yield [
            f"1.6 m aisle, {drive}",
            *[cell(2, *in_aisle(m, 1.6, drive)) for m in methods],
            *blank,
        ]
        yield [f"Narrowest aisle, {drive}", *[narrowest(m, drive) for m in methods], *blank]
    yield ["Busy floor of 50", *map(traffic, METHODS)]


def main() -> None:
    """Print the table."""
    header = "Scene | Ellipses | Rectangles | Rectangles, fit: ellipse | Enclosing discs | ORCA"
    table("Arrivals, time and contacts", header, rows())
