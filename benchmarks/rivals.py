"""What the filter is compared with. Each takes poses and nominal body twists, and is timed."""

import time
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import pyrvo
import qpsolvers
from rps.utilities.barrier_certificates import create_single_integrator_barrier_certificate

from benchmarks.common import PERIOD
from ellipse_cbf import Fleet
from ellipse_cbf.arrays import Array, plane, rotated
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.geometry.barrier import barrier, phi_of
from ellipse_cbf.geometry.separation import best_normal


def timed(call: Callable[..., object], *arguments: object) -> float:
    """The seconds that one call takes."""
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def robotarium(poses: Array, nominal: Array) -> float:
    """Its barrier certificate. It allows 0.2 m/s at most, so the floor is scaled by 0.2."""
    certificate = create_single_integrator_barrier_certificate(safety_radius=0.17)
    return timed(certificate, 0.2 * rotated(nominal, poses[:, 2])[:, :2].T, 0.2 * poses[:, :2].T)


def dense_qp(fleet: Fleet, poses: Array, nominal: Array) -> float:
    """The paper's QP (38) as printed: every robot and every line a variable. Only the solve."""
    outlines = shapes_of(fleet.robots).placed(plane(poses), np.exp(1j * poses[:, 2]))
    first, second = np.array(list(combinations(range(len(poses)), 2))).T
    one, other = outlines.take(first), outlines.take(second)
    terms = barrier(one, other, phi_of(one, best_normal(one, other, rounds=3)))
    gradients = np.zeros((len(first), len(poses), 3))
    gradients[np.arange(len(first)), first] = terms.first.T
    gradients[np.arange(len(first)), second] = terms.second.T
    G = -np.hstack([gradients.reshape(len(first), -1), np.diag(terms.slope)])
    goal = np.append(rotated(nominal, poses[:, 2]), 20 * terms.slope)
    return timed(
        lambda: qpsolvers.solve_qp(np.eye(len(goal)), -goal, G, 10 * terms.h, solver="quadprog")
    )


class Orca:
    """RVO2 with a range of 3 m and ten neighbours. Its agents are discs that move any way."""

    def __init__(
        self,
        places: Array,
        radius: float,
        walls: Any = None,
        solids: Any = (),
        period: float = PERIOD,
    ) -> None:
        self._rvo, self._count = (
            pyrvo.RVOSimulator(period, 3.0, 10, 2.0, 1.0, radius, 1.0),
            len(places),
        )
        for x, y in places[:, :2].tolist():
            self._rvo.add_agent((x, y))
        if walls:
            self._rvo.add_obstacle(
                [tuple(corner) for corner in walls[::-1]]
            )  # clockwise: keep inside
            for solid in solids:
                self._rvo.add_obstacle([tuple(corner) for corner in solid])
            self._rvo.process_obstacles()

    def time_on(self, poses: Array, nominal: Array, previous: Array) -> float:
        """The seconds of its C++ step alone, on the given state."""
        moving = rotated(previous, poses[:, 2])[:, :2].tolist()
        for k, (x, y) in enumerate(poses[:, :2].tolist()):
            self._rvo.set_agent_position(k, (x, y))
            self._rvo.set_agent_velocity(k, tuple(moving[k]))
        self._prefer(plane(rotated(nominal, poses[:, 2])))
        return timed(self._rvo.do_step)

    def step(self, velocities: Array) -> Array:
        """Move the agents, which prefer complex `velocities`, and return their places."""
        self._prefer(velocities)
        self._rvo.do_step()
        places = [self._rvo.get_agent_position(k) for k in range(self._count)]
        return np.array([complex(place.x, place.y) for place in places])

    def _prefer(self, velocities: Array) -> None:
        for k, velocity in enumerate(velocities.tolist()):
            self._rvo.set_agent_pref_velocity(k, (velocity.real, velocity.imag))
