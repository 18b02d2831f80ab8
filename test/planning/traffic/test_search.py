"""The search over space and time, against a slow twin."""

import numpy as np
import pytest
from scipy import sparse

from ellipse_cbf.planning.traffic.reservations import Reservations
from ellipse_cbf.planning.traffic.schedule import NEVER
from ellipse_cbf.planning.traffic.search import Problem, Search, Stays

PERIOD, BUFFER, TICKS = 0.25, 0.45, 200


def finish(task):
    while not task.done:
        assert task.advance() >= 0
    return task


def puzzle(seed):
    """A grid with random costs, and discs that are held for random spells."""
    rng = np.random.default_rng(seed)
    places = (3 * np.arange(8) + 3j * np.arange(4)[:, None]).ravel()
    near = np.abs(np.abs(places[:, None] - places) - 4.5) < 1.6
    costs = near * rng.choice([1, 1.5, 3], near.shape).astype(np.float32)
    enters = rng.uniform(0.5, 4, 25)
    leaves = np.where(rng.uniform(size=25) < 0.04, NEVER, enters + rng.uniform(0, 5, 25))
    claims = Reservations(rng.choice(places[1:], 25), rng.uniform(1, 5, 25), enters, leaves)
    return places, costs, claims


def free(places, claims):
    """(ticks, poses)"""
    now = PERIOD * np.arange(TICKS)[:, None]
    held = (claims.enters - BUFFER <= now) & (now <= claims.leaves + BUFFER)
    return ~(held @ (np.abs(places - claims.centres[:, None]) < claims.radii[:, None]))


def least_cost(costs, is_free):
    """Of being at the last pose for good, by trying every move at every tick."""
    best, reached = np.inf, {0: 0.0} if is_free[0, 0] else {}
    for tick in range(1, TICKS):
        later = {}
        for pose, cost in reached.items():
            for target, price in [(pose, 1), *enumerate(costs[:, pose])]:
                if price and is_free[tick, target]:
                    later[target] = min(later.get(target, np.inf), cost + price)
        reached = later
        if is_free[tick:, -1].all():
            best = min(best, reached.get(len(costs) - 1, np.inf))
        if tick > best:
            break
    return best


@pytest.mark.parametrize("seed", range(25))
def test_the_way_is_the_cheapest_that_keeps_clear(seed):
    places, costs, claims = puzzle(seed)
    is_free, goal = free(places, claims), len(places) - 1
    problem = Problem(sparse.csr_matrix(costs), places[None], goal, 0, PERIOD, None, np.inf)
    way, least = finish(Search(problem, claims)).way, least_cost(costs, is_free)
    assert (way is not None) == np.isfinite(least)
    if way:
        moves = costs[way.poses[1:], way.poses[:-1]]
        assert moves.all()
        assert way.ticks[-1] + (moves - 1).sum() == pytest.approx(least)
        at = way.poses[np.searchsorted(way.ticks, np.arange(TICKS), "right") - 1]
        assert is_free[np.arange(TICKS), at].all()


@pytest.mark.parametrize(("furthest", "end"), [(9, 5), (3, 3), (-1, 0)])
def test_with_its_goal_taken_it_ends_as_near_as_it_may_and_not_in_the_way(furthest, end):
    places = 3.0 * np.arange(10) + 0j
    line = sparse.csr_matrix(np.eye(10, k=-1, dtype=np.float32))
    taken = Reservations(places[-1:], *np.array([[4.0], [0], [NEVER]]))
    stays = Stays(np.isin(np.arange(10), [6, 7]), np.arange(10) <= furthest)
    way = finish(Search(Problem(line, places[None], 9, 0, PERIOD, stays, np.inf), taken)).way
    assert (way.poses[-1], way.arrives, way.in_the_way) == (end, False, False)
