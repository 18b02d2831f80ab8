"""What an anchor does for every source: restarts, initial poses, and believing a proposal."""

import math

import pytest

from ellipse_cbf.estimation.frames.anchor import PLANE, SPACE, Anchor, Proposal
from ellipse_cbf.estimation.frames.localiser_anchor import LocaliserAnchor
from ellipse_cbf.estimation.frames.odometry_anchors import FixedAnchor, SharedAnchor, topic_anchor
from ellipse_cbf.fleet.model import Robot

RESTARTED = "its odometry has restarted"


class Scripted(Anchor):
    """A robot on the x axis, whose source proposes what the test says."""

    def __init__(self, algebra, origin=10):
        start = None if origin is None else algebra.lifted((origin, 0, 0))
        super().__init__(Robot(max_speed=1), algebra, start)
        self.hears = False
        self.now = 0
        self.proposal = None

    def at(self, odometry, origin=None, **evidence):
        """Its x in the shared frame; None if that is not known."""
        self.now += 0.02
        local = self._algebra.lifted((odometry, 0, 0))
        self.proposal = None
        if origin is not None:
            self.proposal = Proposal(self._algebra.lifted((origin, 0, 0)), local, **evidence)
        self.add_odometry(self.now, local)
        pose, _ = self.locate()
        return pose and round(pose[0], 9)

    def _propose(self):
        return self.proposal

    def _hears_initial_poses(self):
        return self.hears


@pytest.fixture(params=[PLANE, SPACE], ids=["plane", "space"])
def algebra(request):
    return request.param


@pytest.fixture
def restarted(algebra):
    """A robot at x = 13, whose odometry has gone from 3 to 0."""
    anchor = Scripted(algebra)
    assert anchor.at(3) == 13
    assert anchor.at(0) is None
    return anchor


def test_before_a_restart_any_proposal_is_believed(algebra):
    anchor = Scripted(algebra)
    assert anchor.at(3, origin=50, doubt="it is a guess") == 53
    assert anchor.doubt == "it is a guess"


def test_a_restart_loses_the_origin_and_says_so(restarted):
    assert restarted.restarted
    assert restarted.locate() == (None, RESTARTED)


@pytest.mark.parametrize(
    ("origin", "evidence", "objection"),
    [
        (13.29, {}, ""),
        (13.31, {}, "has moved, and is unsure"),
        (20, {"spread": 0.25}, ""),
        (20, {"spread": 0.26}, "has moved, and is unsure"),
        (20, {"spread": math.nan}, "has moved, and is unsure"),
        (11.4, {"spread": 0}, "has followed the jump"),
        (11.6, {"spread": 0}, ""),
        (10, {"relocalised": True}, ""),
    ],
)
def test_after_a_restart_a_proposal_needs_evidence(restarted, origin, evidence, objection):
    placed = restarted.at(0, origin, topic="fix", **evidence)
    assert placed == (None if objection else origin)
    assert restarted.doubt == (f"{RESTARTED}, and fix {objection}" if objection else "")
    assert restarted.restarted == bool(objection)


def test_a_source_that_is_believed_again_needs_no_more_evidence(restarted):
    assert [restarted.at(0, 13), restarted.at(0, 10)] == [13, 10]


def test_a_small_jump_is_not_confirmed_by_a_source_that_has_followed_it(algebra):
    anchor = Scripted(algebra)
    anchor.at(0.2)
    assert [anchor.at(0, 10), anchor.at(0, 10.15)] == [None, 10.15]


def test_a_second_restart_keeps_the_place_where_the_robot_is_expected(restarted):
    assert [restarted.at(7, 13), restarted.at(7, 6)] == [None, 13]


def test_a_restart_before_the_first_origin_contradicts_nothing(algebra):
    anchor = Scripted(algebra, origin=None)
    assert [anchor.at(3), anchor.at(0), anchor.at(0, 20)] == [None, None, 20]


def test_an_initial_pose_overrules_a_proposal_and_ends_the_restart(restarted):
    restarted.set_initial_pose((5, 0, 0))
    assert restarted.at(0, 13) == 5
    assert not restarted.doubt
    assert restarted.at(0, 30) == 30


def test_a_localiser_that_hears_initial_poses_must_agree_with_the_person(restarted):
    restarted.hears = True
    restarted.set_initial_pose((5, 0, 0))
    assert [restarted.at(0), restarted.at(0, 13)] == [5, 5]
    assert "drifts" in restarted.doubt
    assert restarted.at(0, 5.1) == 5.1
    restarted.set_initial_pose((8, 0, 0))
    assert restarted.at(0) == 5.1


def test_odometry_that_was_forgotten_shows_no_restart(algebra):
    anchor = Scripted(algebra)
    anchor.at(3)
    anchor.forget_odometry()
    assert anchor.at(0) == 10


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({"pose_type": "pose_stamped"}, type(None)),
        ({"pose_type": "odometry"}, SharedAnchor),
        ({"pose_type": "odometry", "odom_origin": (0, 0, 0)}, FixedAnchor),
        ({"pose_type": "odometry", "localiser_topic": "fix"}, LocaliserAnchor),
    ],
)
def test_a_robots_keys_choose_its_anchor(keys, kind):
    assert type(topic_anchor(Robot(**keys))) is kind
