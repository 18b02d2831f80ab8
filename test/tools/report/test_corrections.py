"""Counts of corrections, from commands and from /diagnostics."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

from ellipse_cbf.tools.bags.run import Commands
from ellipse_cbf.tools.report.corrections import Changes, changes
from fleets import SLIM, fleet_of, write
from recordings import DISC, EPOCH, header, make, passing, record, report, ticks

TIMES = np.arange(500) / 50


def test_changes_are_counted_by_kind():
    nominal = np.tile([1.0, 0, 0.5], (500, 1))
    safe = nominal.copy()
    safe[50:100], safe[200:225], safe[225:325] = 0, [0.5, 0, 0.25], [1, 0, -1]
    found = changes(fleet_of([SLIM]), Commands(TIMES, nominal), Commands(TIMES, safe))
    assert found == Changes(2, 3.5, 0.35, stopped=1.0, slowed=0.5, redirected=2.0)


def test_a_command_that_passes_a_tick_late_or_times_out_is_not_changed():
    nominal = np.random.default_rng(0).uniform(-1, 1, (40, 3))
    safe = np.concatenate([np.repeat(nominal, 5, axis=0), nominal[[-1] * 20], np.zeros((280, 3))])
    asked, sent = Commands(TIMES[:200:5], nominal), Commands(TIMES + 0.03, safe)
    assert changes(fleet_of([SLIM]), asked, sent).count == 0


def test_reasons_come_from_this_filters_statuses_alone(tmp_path, capsys):
    def status(node, state, cause):
        values = [
            make("diagnostic_msgs/KeyValue", *kv) for kv in (("state", state), ("cause", cause))
        ]
        return make("diagnostic_msgs/DiagnosticStatus", 0, f"{node}: robot a", "", "a", values)

    messages = list(passing(prefix="/lab"))
    for t in ticks(rate=2):
        own = ("braking", "b") if t in (1, 1.5, 3) else ("passed", "")
        statuses = [
            status("/lab/safety_filter", *own),
            status("/hall/safety_filter", "blocked", ""),
            status("/lab/annex/safety_filter", "blocked", ""),
        ]
        array = make("diagnostic_msgs/DiagnosticArray", header(EPOCH + t, ""), statuses)
        messages.append((t, "/diagnostics", array))
    fleet, bag = write(tmp_path / "fleet.yaml", [DISC] * 2), record(tmp_path / "bag", messages)
    robots = report(capsys, fleet, bag, "--namespace", "/lab")["robots"]
    expected = {"state": "braking", "cause": "b", "count": 2, "seconds": 1.5, "first": 1.0}
    assert (robots["a"]["reasons"], robots["b"]["reasons"]) == ([expected], None)
