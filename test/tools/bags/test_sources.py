"""Recorded poses of every kind, on every clock, and with holes."""

import math

import numpy as np
import pytest

pytest.importorskip("rosbags")

from fleets import write
from recordings import (
    DISC,
    EPOCH,
    header,
    instant,
    link,
    make,
    passing,
    placed,
    pose,
    record,
    refusal,
    report,
    ticks,
    warned,
)

PASS = "a and b at 2.0 s", pytest.approx(0.2, abs=1e-6)
STANDS = [each for each in passing() if each[1] == "/b/pose"]
ORIGIN = -2, 1, math.pi / 2  # in it, a drives from (-1, 0) along -y
FIX = "pose_with_covariance_stamped"


@pytest.fixture
def judge(tmp_path, capsys):
    def run(messages, a=None, status=0, **settings):
        fleet = write(tmp_path / "fleet.yaml", [DISC | (a or {}), DISC], **settings)
        bag = record(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", messages)
        if status == 2:
            return refusal(capsys, "report", fleet, bag)
        return report(capsys, fleet, bag, status=status)

    return run


def closest(result):
    return result["closest"], result["smallest_gap"]


def odometry(times):
    return [
        (t, "/a/pose", pose(EPOCH + t, -1, -t, -math.pi / 2, "odom", "odometry")) for t in times
    ]


@pytest.mark.parametrize("kind", [FIX, "odometry"])
def test_poses_in_the_shared_frame(kind, judge):
    own = [(t, "/a/pose", pose(EPOCH + t, t - 2, 0, kind=kind)) for t in ticks()]
    assert closest(judge(own + STANDS, {"pose_type": kind})) == PASS
    result = judge(own + STANDS)
    assert closest(result) == PASS
    assert warned(result, "not geometry_msgs/msg/PoseStamped; it is read all the same")


def test_odometry_needs_an_origin_or_a_localiser(judge):
    keys, own = {"pose_type": "odometry"}, odometry(ticks())
    assert closest(judge(own + STANDS, keys | {"odom_origin": ORIGIN})) == PASS
    fixes = [(t + 0.1, "/amcl", pose(EPOCH + t, t - 2, 0, kind=FIX)) for t in (0.025, 1.525, 3.025)]
    assert closest(judge(own + STANDS + fixes, keys | {"localiser_topic": "amcl"})) == PASS
    assert "odometry needs odom_origin" in judge(own, keys, status=2)
    assert warned(judge(own + STANDS, keys), "a is left out: a/pose is in frame 'odom'")


def test_odometry_that_restarts_is_unknown_until_a_person_places_it(judge):
    again = [
        (t, "/a/pose", pose(EPOCH + t, t - 0.5, 0, 0, "odom", "odometry")) for t in ticks()[10:]
    ]
    told = [(1.49, "/a/initialpose", pose(0, -0.5, 0, kind=FIX))]
    messages = odometry(ticks(0.45)) + again + told + STANDS
    result = judge(messages, {"pose_type": "odometry", "odom_origin": ORIGIN})
    assert closest(result) == PASS
    assert warned(result, "20 of its poses are left out: its odometry has restarted")
    assert result["robots"]["a"]["unseen"] == pytest.approx(1.05)


def test_tf_with_a_static_mount_and_a_localiser_that_stamps_ahead(judge):
    keys = {"pose_type": "tf", "tf_topic": "/tf", "base_frame": "a/base_link"}
    mount = [(0, "/tf_static", link(0, "a/foot", "a/base_link", 0.5, 0))]
    fixes = [(t, "/tf", link(EPOCH + t + 1, "map", "a/odom", *ORIGIN)) for t in ticks(rate=2)]
    own = [
        (t, "/tf", link(EPOCH + t, "a/odom", "a/foot", -1, 0.5 - t, -math.pi / 2)) for t in ticks()
    ]
    assert closest(judge(mount + fixes + own + STANDS, keys)) == PASS
    assert "the link map -> a/odom is missing" in judge(mount + own, keys, status=2)
    result = judge(mount + fixes[:1] + own + STANDS, keys)
    assert warned(result, "its localiser's link map -> a/odom was silent")


def test_invalid_poses_are_left_out(judge):
    hidden = [(t + 0.01, "/a/pose", pose(EPOCH + t + 0.01, 0, 0.7, size=0)) for t in (1, 3)]
    result = judge([*passing(), *hidden])
    assert closest(result) == PASS
    assert warned(result, "2 of its poses are left out: a/pose holds no valid position")
    far = [(t, "/a/pose", pose(EPOCH + t, 1e12, 0)) for t in ticks()]
    assert "a: its position is over 1,000,000,000 m away" in judge(far, status=2)


def test_a_long_silence_is_not_bridged_and_a_short_one_is_named(judge):
    def without(start, end):
        return [m for m in passing() if not (m[1] == "/a/pose" and start < m[0] < end)]

    result = judge(without(1.5, 2.7))
    assert closest(result) == ("a and b at 1.5 s", pytest.approx(math.hypot(0.5, 0.7) - 0.5))
    assert warned(result, "a has no pose for 1.2 s (from 1.5 s to 2.7 s)")
    result = judge(without(1.8, 2.2))
    assert closest(result) == PASS
    assert warned(result, "straight between poses that are up to 0.40 s apart")


def test_poses_are_matched_by_their_stamps_at_any_rate_and_delay(judge):
    own = [(t + 0.3, "/a/pose", pose(EPOCH + t, t - 2, 0)) for t in np.arange(0, 4, 0.07)]
    assert closest(judge(own + STANDS)) == PASS
    assert closest(judge(passing(stamp=lambda t: 0))) == PASS


def test_a_robot_whose_clock_is_wrong_counts_from_its_recording(judge):
    own = [(t, "/a/pose", pose(EPOCH + t + 3, t - 2, 0)) for t in ticks()]
    result = judge(own + STANDS)
    assert closest(result) == PASS
    assert warned(result, "a: its stamps are 3.0 s ahead")


@pytest.mark.parametrize("with_clock", [True, False])
@pytest.mark.parametrize("reset", [0, 1])
def test_simulated_time_that_runs_at_half_speed(with_clock, reset, judge):
    def stamp(t):
        return 50 + t - 30 * reset * (t > 1)

    messages = [(2 * t, topic, each) for t, topic, each in passing(stamp=stamp)]
    if with_clock:
        messages += [
            (2 * t, "/clock", make("rosgraph_msgs/Clock", instant(stamp(t)))) for t in ticks()
        ]
    result = judge(messages)
    assert result["start_time"] == 50
    assert result["seconds"] == pytest.approx(4, abs=0.06)
    assert result["gaps"][0]["time"] == pytest.approx(2, abs=0.06)
    assert warned(result, "no /clock") != with_clock
    assert warned(result, "steps back") == bool(reset)


def grid(time, wall, frame="map"):
    """Cells of 0.1 m from (-4, -4), with a wall below y = `wall`."""
    cells = np.zeros((80, 80), np.int8)
    cells[: round(10 * (4 + wall))] = 100
    info = make("nav_msgs/MapMetaData", instant(0), 0.1, 80, 80, placed(-4, -4))
    return time, "/map", make("nav_msgs/OccupancyGrid", header(0, frame), info, cells.ravel())


def test_each_recorded_map_counts_from_its_time(judge):
    maps = [grid(0.5, -0.6), grid(1, -0.1, "other"), grid(3, -0.4), grid(3.5, -0.9)]
    result = judge([*passing(), *maps], map_topic="map")
    assert closest(result) == ("a and the map at 3.0 s", pytest.approx(0.15))
    assert warned(result, "a map on map is left out: it is in frame 'other'")
    assert warned(judge(passing(), map_topic="map"), "the map is left out")


def test_a_person_who_walks_into_a_standing_robot_is_no_contact_even_with_noise(judge):
    def scene(speed):
        noise = np.random.default_rng(0).normal(0, 0.003, (201, 3))
        for t, (x, y, yaw) in zip(ticks(rate=50), noise, strict=True):
            yield t, "/a/pose", pose(EPOCH + t, x + speed * (t - 2), y, yaw)
            people = [placed(t - 2, 0.4), placed(9, 9)][:: 1 if t < 2 else -1]
            yield t, "/movers", make("geometry_msgs/PoseArray", header(EPOCH + t, "map"), people)

    (event,) = judge(scene(0), movers={"radius": 0.3})["walked_into"]
    assert (event["robot"], event["by"]) == ("a", "a person")
    assert (event["time"], event["gap"]) == (
        pytest.approx(2, abs=0.1),
        pytest.approx(-0.15, abs=0.01),
    )
    assert judge(scene(-0.2), status=1, movers={"radius": 0.3})["contact"]
    assert warned(judge(passing(), movers={"radius": 0.3}), "people are left out")
