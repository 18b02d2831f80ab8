"""The first steps of a plan, which a robot may take while its route is still searched for."""

import math
from collections.abc import Collection

import numpy as np

from ellipse_cbf.arrays import Array, indices
from ellipse_cbf.planning.traffic.body import JUST_AHEAD, NEARBY, STEP, distances
from ellipse_cbf.planning.traffic.driver import Driver
from ellipse_cbf.planning.traffic.floor import Floor
from ellipse_cbf.planning.traffic.plan import DRIVES_OFF, Plan
from ellipse_cbf.planning.traffic.route import Box, Route

_TURN = 0.25  # rad between two steps of a turn on the spot


def head_start(driver: Driver, others: Collection[Route], floor: Floor) -> Route | None:
    """As many of them as no other route needs; None if that leaves none.

    In a narrow place it does not close in on another, which might stop both of their planners.
    """
    if not driver.plan:
        return None
    body = driver.body
    places, headings = _first_steps(driver, driver.plan, floor)
    has_company = any(abs(each.place(each.at) - driver.place) < NEARBY * STEP for each in others)
    if has_company and places[-1] != places[0] and floor.narrow(body, places[:1], headings[:1])[0]:
        return None
    discs = body.discs(places, headings)
    box = Box.round(discs)
    count = len(places)
    for other in others:
        free = body.apart(other.body, floor.margin)[0]
        if box.meets(other.box, free):
            taken = distances(discs, other.discs[:, other.at :]).min(axis=1) < free
            count = min(count, indices(taken).min(initial=count))
    if count < 2:
        return None
    return Route(body, places[:count], headings[:count], np.ones(count, bool), driver.cruise)


def _first_steps(driver: Driver, plan: Plan, floor: Floor) -> tuple[Array, Array]:
    """A turn on the spot toward the plan; or straight on, for a robot that could back out."""
    body = driver.body
    here = np.array([driver.place])
    bearing = 0.0 if body.omni else plan.bearing(driver.place, driver.heading)
    if abs(bearing) <= DRIVES_OFF:
        count = JUST_AHEAD + 1 + round(driver.dynamics.stopping_distance(driver.speed) / STEP)
        steps = slice(plan.cursor + 1, plan.cursor + 1 + count * body.roams)
        return np.append(here, plan.places[steps]), np.append(driver.heading, plan.ways[steps])
    has_room = floor.can_spin(body, here)[0]
    count = (
        math.ceil((abs(bearing) - DRIVES_OFF) / _TURN) * has_room * (driver.robot.drive == "diff")
    )
    turns = math.copysign(_TURN, bearing) * np.arange(count + 1)
    return here.repeat(count + 1), driver.heading * np.exp(1j * turns)
