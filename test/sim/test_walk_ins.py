"""People and driven vehicles that run into a standing robot."""

from dataclasses import asdict

import numpy as np
import pytest

from ellipse_cbf.sim.referee import Referee
from fleets import LIMITS, fleet_of

DISC = LIMITS | {"radius": 0.2}


def watched(places, order=slice(None)):
    """The summary of a disc at the origin, among people who are at some x each second."""
    referee = Referee(fleet_of([DISC], movers={"radius": 0.3}))
    for time, xs in enumerate(places):
        people = np.array([[x, 0.0] for x in xs]).reshape(-1, 2)
        referee.watch(time, np.zeros((1, 3)), people[order] if time % 2 else people)
    return referee.summary()


def test_each_event_is_listed_once_at_its_deepest_and_is_no_contact():
    summary = watched([[1], [0.4], [0.2], [0.3], [0.6], [0.45], []])
    assert asdict(summary)["walked_into"] == [
        {"time": 2, "robot": "a", "by": "a person", "gap": pytest.approx(-0.3)},
        {"time": 5, "robot": "a", "by": "a person", "gap": pytest.approx(-0.05)},
    ]
    assert (summary.contact, summary.smallest_gap) == (False, None)
    assert "Walked into:  2 times" in summary.text()
    assert "  a by a person at 2.0 s, gap -0.300 m" in summary.text()


def test_two_people_at_once_are_two_events_in_whatever_order_they_come():
    summary = watched([[0.45, -0.4], [0.3, -0.4], [0.4, -0.35]], order=slice(None, None, -1))
    assert [(event.time, event.gap) for event in summary.walked_into] == [
        (1, pytest.approx(-0.2)),
        (2, pytest.approx(-0.15)),
    ]


def test_the_text_lists_only_the_first_few_and_nothing_if_there_is_none():
    assert "  and 3 more" in watched([[0.4], [1]] * 8).text()
    assert "Walked" not in watched([[0.51]]).text()


def test_a_driven_vehicle_is_named_and_a_restart_forgets_it():
    referee = Referee(fleet_of([DISC, DISC | {"controlled": False}]))
    for time, x in enumerate((1, 0.3)):
        referee.watch(time, np.array([[0, 0, 0], [x, 0, 0.0]]), np.zeros((0, 2)))
    (event,) = referee.summary().walked_into
    assert (event.robot, event.by, event.gap) == ("a", "b", pytest.approx(-0.1))
    assert not referee.summary().contact
    referee.restart()
    assert referee.summary().walked_into == []
