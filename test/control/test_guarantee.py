"""The guarantee, over random outlines, drives, limits, rates, latencies and splits."""

import numpy as np
import pytest

from ellipse_cbf.control import constraints, qp
from ellipse_cbf.control import filter as pipeline
from ellipse_cbf.control.problem import NO_ROWS, Problem
from ellipse_cbf.control.stop_check import Verdict
from rough_world import MARGIN, RoughWorld

KEPT = MARGIN - 0.002  # the oracle's directions are a quarter of a degree apart
SEEDS = range(8)


@pytest.fixture
def without_qp(monkeypatch):
    """Leaves the stop check alone against the nominal commands, so that its bounds are met hard."""

    def unconstrained(scene, lines, drives, can, weight, *_):
        return Problem(can.target, can.lower, can.upper, can.floor, weight, NO_ROWS)

    monkeypatch.setattr(constraints, "robust_problem", unconstrained)


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seeds", [SEEDS[:4], SEEDS[4:]])
def test_hostile_fleets_keep_the_margin_and_still_come_close(seeds, split):
    gaps = {seed: RoughWorld(seed, split).run(6).gap for seed in seeds}
    assert KEPT <= min(gaps.values()) < 0.3, gaps


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(100, 105))
def test_the_stop_check_alone_keeps_the_margin(seed, split, without_qp):
    assert RoughWorld(seed, split).run(6).gap >= KEPT


@pytest.mark.parametrize("seed", range(200, 203))
def test_a_solver_that_fails_or_lies_cannot_break_it(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(qp, "_RESIDUAL", np.inf)
    monkeypatch.setattr(qp, "_call", lambda _, P, q, G, h: -q if rng.uniform() < 0.8 else None)
    assert RoughWorld(seed).run(6).gap >= KEPT


def test_the_property_fails_without_the_stop_check(monkeypatch):
    def accept_all(scene, lines, drives, picture, proposed):
        sweeps = picture.flight.sweeps(picture.sweeps.origin, picture.sweeps.heading, proposed)
        return Verdict(proposed, sweeps, np.zeros(scene.own, bool))

    monkeypatch.setattr(pipeline, "stop_check", accept_all)
    assert any(RoughWorld(seed).run(6).gap < KEPT for seed in SEEDS)
