"""Verdicts on simulated bases that do and do not keep to `latency: 0.1` and `max_accel: 1.5`."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

from bases import Truth
from drives import STATED, judged
from ellipse_cbf.tools.bags.run import Commands, Track
from ellipse_cbf.tools.report.bases import judge_base
from ellipse_cbf.tools.report.timeline import Path
from fleets import fleet_of


def verdicts(findings):
    return [findings[key].kept for key in ("latency", "max_accel", "max_turn_accel")]


@pytest.mark.parametrize(
    ("truth", "expected"),
    [
        (Truth(delay=0.09, noise=0.005), [True, True, True]),
        (Truth(delay=0.02, lag=0.06, jitter=0.01, pose_rate=10, noise=0.003), [True, True, True]),
        (Truth(accel=0.6, noise=0.005), [True, True, True]),  # a slow start is no danger
        (Truth(delay=0.17, noise=0.005), [False, True, True]),
        (Truth(brake=0.8, noise=0.005), [True, False, True]),
        (Truth(turn_accel=1.5, noise=0.005), [True, True, False]),
        (Truth(delay=1.5), [False, None, None]),
        (Truth(gain=(0, 0, 0), noise=0.005), [None, None, None]),
    ],
)
def test_each_fault_is_told_from_the_others(truth, expected):
    assert verdicts(judged(truth)) == expected


def test_the_measured_values_are_the_true_ones():
    findings = judged(Truth(delay=0.2, brake=0.8, noise=0.005))
    assert findings["latency"].measured == pytest.approx(0.21, abs=0.02)
    assert findings["max_accel"].measured == pytest.approx(0.8, rel=0.1)


def test_gentle_stops_do_not_show_weak_brakes():
    findings = judged(Truth(delay=0.08, brake=0.8, noise=0.003), accel=0.3, top=0.4)
    assert verdicts(findings) == [True, None, None]


def test_heavy_noise_or_a_short_drive_gives_no_verdict():
    assert verdicts(judged(Truth(delay=0.1, noise=0.05), 8, top=0.2)) == [None] * 3
    assert judged(Truth(), 1.5)["latency"].why == "the recording is too short"


def test_a_passing_delay_is_found_with_its_time():
    def congest(base):
        base.truth.delay = 0.3 if 110 < base.now < 114 else 0.04

    finding = judged(Truth(noise=0.003), meddle=congest)["latency"]
    assert (finding.kept, finding.measured) == (False, pytest.approx(0.31, abs=0.03))
    assert any(f"at about {second} s" in finding.why for second in range(110, 115))


def test_a_wheel_that_slips_in_a_gentle_stop_is_no_delay():
    times = np.arange(0, 12, 0.02)
    speed = np.minimum(times, 1) * np.exp(-np.maximum(times - 6, 0))
    travel = np.interp(times - 0.08, times, 0.02 * speed.cumsum()) - 0.02 * (times > 7)
    poses, twists = (np.outer(each, [1, 0, 0]) for each in (travel, speed))
    path = Path(fleet_of([STATED]).robots[0], Track(times, poses, poses), 0.5)
    assert judge_base(path, Commands(times, twists))["latency"].kept
