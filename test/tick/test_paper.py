"""`method: paper` against a literal, dense implementation of the paper."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import qpsolvers

import oracle
from ellipse_cbf import SafetyFilter, load_fleet
from ellipse_cbf.fleet.shipped import find_fleet
from ellipse_cbf.sim.nominal import GoToGoal
from ellipse_cbf.sim.plant import Plant
from fleets import Loop, fleet_of

AT_TWO_SECONDS = {
    "paper_two": [(1.708, 0.363, -0.703), (0.292, 0.737, 0.051)],
    "paper_four": [
        (0.558, -0.504, -0.855),
        (1.429, 0.291, -0.924),
        (0.969, -0.092, 4.045),
        (0.645, 0.305, 3.850),
    ],
}


def literal_h(axes_i, axes_j, z):
    """Equation (13) as printed, for rows z = (x_i, x_j, phi), which may be complex.

    The semi-axes are one pair for all rows, or a pair for each.
    """

    def q_bar(axes, theta):
        turn = np.moveaxis(oracle.rotation(theta), -1, 0)
        return turn @ (axes[..., None] * np.eye(2)) @ turn.swapaxes(1, 2)

    def norm(vectors):
        return np.sqrt((vectors**2).sum(axis=(1, 2)))

    v = np.stack([np.cos(z[:, 6]), np.sin(z[:, 6])], axis=1)[..., None]
    w = np.linalg.inv(q_bar(axes_i, z[:, 2])) @ v
    along = ((z[:, 3:5] - z[:, :2]) * w[..., 0]).sum(axis=1)
    return (-norm(q_bar(axes_j, z[:, 5]) @ w) + along - 1) / norm(w)


def literal_run(fleet, steps):
    """QP (38) with Euler steps; gradients come from complex-step differentiation."""
    axes = np.array([robot.semi_axes for robot in fleet.robots])
    goals = np.array([robot.goal for robot in fleet.robots])
    x = np.array([robot.start for robot in fleet.robots])
    pairs, grid = list(combinations(range(len(x)), 2)), np.linspace(-np.pi, np.pi, 4000)
    phi = np.zeros(len(pairs))
    for k, (i, j) in enumerate(pairs):
        rows = np.column_stack([np.tile([*x[i], *x[j]], (len(grid), 1)), grid])
        best = grid[literal_h(axes[i], axes[j], rows).argmax()]
        phi[k] = best if fleet.start_phi is None else fleet.start_phi
    first, second = np.transpose(pairs)
    axes_i, axes_j = (np.repeat(axes[side], 7, axis=0) for side in (first, second))
    for _ in range(steps):
        z = np.column_stack([x[first], x[second], phi])[:, None] + 1e-20j * np.eye(7)
        stepped = literal_h(axes_i, axes_j, z.reshape(-1, 7)).reshape(-1, 7)
        nominal = np.append(np.column_stack([goals - x[:, :2], np.zeros(len(x))]), 0 * phi)
        gradients = np.zeros((len(pairs), len(nominal)))
        h = stepped[:, 0].real
        for k, (i, j) in enumerate(pairs):
            where = [*range(3 * i, 3 * i + 3), *range(3 * j, 3 * j + 3), x.size + k]
            gradients[k, where] = stepped[k].imag / 1e-20
            nominal[x.size + k] = fleet.gamma * gradients[k, x.size + k]
        u = qpsolvers.solve_qp(
            np.eye(len(nominal)), -nominal, -gradients, fleet.alpha * h, solver="quadprog"
        )
        x, phi = x + u[: x.size].reshape(-1, 3) / fleet.rate, phi + u[x.size :] / fleet.rate
        yield x


@pytest.mark.parametrize("name", AT_TWO_SECONDS)
def test_at_one_kilohertz_it_follows_the_literal_method(name):
    fleet = replace(load_fleet(find_fleet(name)), rate=1000)
    safety, plant, planner = SafetyFilter(fleet), Plant(fleet), GoToGoal(fleet)
    for step, expected in enumerate(literal_run(fleet, 3000), 1):
        plant.command(safety.step(plant.poses, planner.twists(plant.poses)).commands)
        plant.advance(0.001)
        assert np.linalg.norm((plant.poses - expected)[:, :2], axis=1).max() < 0.02
        assert np.abs((plant.poses - expected)[:, 2]).max() < 0.02
        if step == 2000:
            assert plant.poses == pytest.approx(np.array(AT_TWO_SECONDS[name]), abs=0.02)


@pytest.mark.parametrize("rate", [20, 50])
@pytest.mark.parametrize("name", AT_TWO_SECONDS)
def test_at_low_rates_both_scenes_arrive_without_overlap(name, rate):
    fleet = load_fleet(find_fleet(name))
    robots = [
        {"semi_axes": r.semi_axes, "start": r.start, "goal": r.goal, "latency": 0}
        for r in fleet.robots
    ]
    loop = Loop(robots, method="paper", margin=0, gamma=20, rate=rate).run(15)
    assert loop.arrived
    assert loop.gap > -0.002


@pytest.mark.parametrize("method", ["paper", "robust"])
@pytest.mark.parametrize("apart", [5, 10])
def test_distant_robots_at_rest_get_exact_zeros(method, apart):
    safety = SafetyFilter(
        fleet_of([{"semi_axes": [0.6, 0.2]}] * 2, method=method, gamma=20, rate=20)
    )
    for _ in range(100):
        result = safety.step([[0, 0, 0.4], [apart, 1, 2]], np.zeros((2, 3)))
        assert not result.commands.any()
        assert result.pairs.h == pytest.approx(result.pairs.distance)


def test_a_line_that_starts_off_its_maximiser_climbs_to_the_distance():
    fleet = load_fleet(find_fleet("paper_two"))
    safety, poses = SafetyFilter(fleet), [robot.start for robot in fleet.robots]
    lines = [safety.step(poses, np.zeros((2, 3))).pairs for _ in range(50)]
    h = np.array([pairs.h[0] for pairs in lines])
    assert (h[0], h[-1], lines[-1].phi[0]) == pytest.approx((0.787, 1.264, -0.639), abs=1e-3)
    assert np.diff(h).min() > -1e-12


def test_the_four_agents_start_at_their_known_distances_and_the_lower_owns_each_line():
    fleet = load_fleet(find_fleet("paper_four"))
    pairs = (
        SafetyFilter(fleet).step([robot.start for robot in fleet.robots], np.zeros((4, 3))).pairs
    )
    assert list(zip(pairs.first, pairs.second, strict=True)) == list(combinations(range(4), 2))
    assert pairs.h == pytest.approx([2.274, 1.647, 1.294, 1.368, 1.412, 1.974], abs=1e-3)
    assert np.linalg.norm(pairs.other_point - pairs.point, axis=1) == pytest.approx(pairs.h)
