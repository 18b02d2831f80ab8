"""Reports and promises, against a sender that does all that it may."""

import numpy as np
import pytest

from ellipse_cbf.safety.drives import Box
from ellipse_cbf.safety.envelopes import Envelopes
from ellipse_cbf.safety.remote import RemoteSweeps, Reported
from stage import DISC, MARGIN, OVAL, PERIOD, RADIUS, Stage, columns, other_disc

NORMALS = np.exp(1j * np.linspace(0, 2 * np.pi, 16, endpoint=False))[:, None]
ROW = np.array([1])
WIDE_OPEN = Box(np.full((3, 1), -9.0), np.full((3, 1), 9.0))
STAND = [0, 0, 0]


def sender(robot=DISC, peer_latency=0.0):
    return Stage([robot], split=True, peer_latency=peer_latency)


def receiver(robot=DISC):
    stage = Stage([DISC | {"max_speed": 9, "max_accel": 9, "latency": 0.5}, robot], peer_latency=0)
    return RemoteSweeps(stage.fleet, stage.drives)


def neighbour(room, remote=True):
    """It is padded, so that the pair gets no slack."""
    return other_disc(1, 1j * (2 * RADIUS + MARGIN + 0.01 + room), padding=0.01, remote=remote)


def test_the_free_gap_is_what_the_fastest_point_could_cover_and_more():
    """In the four ticks of a promise it gains 0.8 m/s each way, and 1.6 rad/s."""
    stage = sender(OVAL | {"offset": [0, 0], "latency": 0.15})
    fastest = np.hypot(0.8, 0.8) + 0.3 * 1.6
    assert stage.promises.free_gap == pytest.approx([fastest * (0.15 + 0.4 + 0.25) / 0.4])


def test_a_robot_without_limits_may_gain_4_metres_a_second():
    stage = sender({"radius": RADIUS, "drive": "diff", "latency": 0})
    assert stage.promises.free_gap == pytest.approx([4 * 0.5 / 0.4])


def test_before_any_promise_only_the_limits_bind():
    stage = sender(DISC | {"max_reverse_speed": 0.5})
    box = stage.promises.restrain(WIDE_OPEN)
    assert box.lower[:, 0].tolist() == [-0.5, -1, -2]
    assert box.upper[:, 0].tolist() == [1, 1, 2]
    assert stage.promises.reported(stage.braking(), columns(STAND)).accel_share.tolist() == [1]


@pytest.mark.parametrize(
    ("room", "remote", "share"), [(0.5, True, 0.5), (-0.01, True, 0), (9, True, 1), (0.5, False, 1)]
)
def test_the_promise_shrinks_with_the_room_to_another_nodes_robot(room, remote, share):
    stage = sender()
    stage.decide(stage.world(None, neighbour(room * stage.promises.free_gap[0], remote)), STAND)
    box = stage.promises.restrain(WIDE_OPEN)
    assert box.upper[:, 0] == pytest.approx(share * np.array([0.8, 0.8, 1.6]))
    assert box.lower == pytest.approx(-box.upper)


@pytest.mark.parametrize(("peer_latency", "ticks"), [(0, 4), (0.15, 6), (0.3, 7)])
def test_a_promise_is_kept_until_it_ends(peer_latency, ticks):
    stage = sender(peer_latency=peer_latency)
    stage.decide(stage.world(None, neighbour(0)), STAND)
    speeds = [stage.decide(stage.world(), [0.2, 0, 0]).commands[0, 0] for _ in range(ticks + 1)]
    assert speeds == [0] * ticks + [0.2]


def test_a_report_leaves_out_the_command_and_its_stop():
    stage = sender(DISC | {"latency": 0.1}).sent([0.6, 0, -0.2], ticks=2)
    report = stage.promises.reported(stage.braking([[1, 2, 0.5]]), columns([0.8, 0, 0.2]))
    assert report.committed[:, 0] == pytest.approx([0.16, 0, 0.04, 0, 0, 0.04])
    assert report.command[:, 0].tolist() == [0.8, 0, 0.2]
    assert report.window == pytest.approx([0.2])
    assert report.origin.tolist() == [1 + 2j]
    assert np.angle(report.heading) == pytest.approx([0.5])


def report_of(command, share):
    return Reported(
        origin=np.array([1 + 2j]),
        heading=np.array([1j]),
        committed=columns([0.1, 0.02, 0, 0, 0.03, 0]),
        command=columns(command),
        window=np.array([0.2]),
        accel_share=np.array([share]),
    )


@pytest.mark.parametrize(
    ("share", "age", "top", "stop"),
    [
        (1, 0, [0.6, 0.2, 0, 0, 0.2, 0.8], 0.2),  # one tick of acceleration
        (0.25, 0.2, [0.6, 0.2, 0.4, 0.2, 0.2, 0.8], 0.2),  # held by the promise
        (0, 0.5, [0.8, 0.4, 0.8, 0.4, 0.4, 1.2], 0.25),  # two ticks after it has ended
        (1, 0.9, [1, 1, 2, 1, 1, 2], 0.3),  # held by the limits
    ],
)
def test_what_a_report_allows(share, age, top, stop):
    sweeps = receiver().from_report(ROW, report_of([0.4, 0, -0.4], share), np.array([age]))
    onward = age + PERIOD + stop
    in_window = 0.2 * (np.array(top) - [0.4, 0, 0, 0, 0, 0.4])
    travel = [0.1, 0.02, 0, 0, 0.03, 0] + in_window + onward * np.array(top)
    assert sweeps.travel[:, 0] == pytest.approx(travel)
    assert sweeps.length == pytest.approx([0.15 + min(np.hypot(*top[:2]), 1) * (0.2 + onward)])
    assert [sweeps.origin[0], sweeps.heading[0], sweeps.glide[0]] == [1 + 2j, 1j, 0]


def test_each_robot_of_a_report_is_bounded_alone():
    report = report_of([0.4, 0, 0], 1)
    twice = Reported(*[column.repeat(2, axis=-1) for column in vars(report).values()])
    alone = receiver().from_report(ROW, report, np.zeros(1))
    together = receiver().from_report(ROW.repeat(2), twice, np.zeros(2))
    assert together.length == pytest.approx(alone.length.repeat(2))


def test_what_a_pose_allows():
    late = DISC | {"latency": 0.15, "max_reverse_speed": 0.5}
    sweeps = receiver(late).from_pose(ROW, np.array([1 + 2j]), np.array([1j]), np.array([0.05]))
    seconds = 0.05 + 0.15 + 2 * PERIOD + 0.3
    assert sweeps.travel[:, 0] == pytest.approx(seconds * np.array([1, 1, 2, 0.5, 1, 2]))
    assert [sweeps.origin[0], sweeps.heading[0]] == [1 + 2j, 1j]


@pytest.mark.parametrize("room", [0.1, 9])
@pytest.mark.parametrize("way", [[1, 0, 0], [-1, 1, 0], [1, 0, -1]])
def test_one_report_holds_every_later_sweep_of_a_robot_that_speeds_up_all_it_may(room, way):
    stage = sender(OVAL | {"offset": [0, 0], "max_speed": 2, "latency": 0.1})
    remote = receiver(OVAL | {"offset": [0, 0], "max_speed": 2, "latency": 0.1})
    stage.sent([0.2, 0, 0], ticks=3)
    world = stage.world(None, neighbour(room))
    commands = stage.decide(world, [0.2, 0, 0]).commands
    report = stage.promises.reported(world.braking, commands)
    pose = np.zeros(3)
    for tick in range(1, 8):
        vx, vy, turn = PERIOD * commands[:, 0]
        shift = (vx + 1j * vy) * np.exp(1j * (pose[2] + turn / 2))
        pose += [shift.real, shift.imag, turn]
        world = stage.world([pose])
        box = stage.prepare(world).box
        fastest = np.clip(9.0 * columns(way), box.lower, box.upper)
        commands = stage.decide(world, fastest[:, 0]).commands
        bound = remote.from_report(ROW, report, np.array([(tick - 1) * PERIOD]))
        assert (front(stage, world.braking.after(commands)) <= front(stage, bound) + 1e-9).all()
    assert np.abs(commands).max() > 0.5


def front(stage, sweeps):
    """How far a sweep's envelope reaches along each direction, from the frame's origin."""
    envelopes = Envelopes.of(stage.drives.shapes, sweeps)
    return (sweeps.origin * NORMALS.conj()).real + envelopes.extent(NORMALS)
