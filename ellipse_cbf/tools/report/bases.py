"""Whether a base kept to its stated latency and braking."""

import math
from dataclasses import dataclass

import numpy as np

from ellipse_cbf.arrays import Array, join, plane, rotated
from ellipse_cbf.tools.bags.run import Commands
from ellipse_cbf.tools.calibrate.moves import YAW, X, Y
from ellipse_cbf.tools.calibrate.records import travel_of
from ellipse_cbf.tools.report.response import BLOCK, LEAD_IN, STEP, WINDOW, Response, Windows, fit
from ellipse_cbf.tools.report.timeline import Path

_LATE = 0.02  # s by which a base may seem later than stated, since commands and poses are sampled
_KEPT = 0.8  # of the stated braking: the least that passes
_BROKEN = 0.9  # and the most that fails
_EARLIEST = -0.1  # s, the first delay that is tried
_BEYOND = 1.0  # s over `latency`, the last
_STIRRED = 0.05  # m/s and rad/s by which a window's commands must vary
_SILENCE = 0.3  # s without a pose, or without a command while it moves, that spoil a window
_UNSTATED = 5.0  # m/s^2 and rad/s^2, round which rates are tried if none is stated
_SPEED_SPAN = 0.1  # s over which the speed at the start of a lead-in is measured
_MOST_WINDOWS = 2000  # of each axis; beyond that, those whose commands vary most


@dataclass(frozen=True)
class Finding:
    """One key of a robot, against the recording."""

    stated: float | None  # None if it is unlimited
    kept: bool | None  # None if the recording does not tell
    measured: float | None  # the likeliest value; None if there is none, or no limit shows
    why: str  # for people


def judge_base(path: Path, sent: Commands) -> dict[str, Finding]:
    """The findings on `latency`, `max_accel` and `max_turn_accel`."""
    robot = path.robot
    delays = STEP * np.arange(round(_EARLIEST / STEP), round((robot.latency + _BEYOND) / STEP))
    windows, why_not = _windows(path, sent, delays)
    findings = {}
    latencies = []
    for key, axes, top, unit in (
        ("max_accel", (X, Y), robot.max_speed, "m/s"),
        ("max_turn_accel", (YAW,), robot.max_turn_rate, "rad/s"),
    ):
        stated = getattr(robot, key)
        response = None
        why = why_not or "its commands hardly change"
        some = [windows[axis] for axis in axes if axis in windows]
        if some:
            response = fit(join(some), delays, stated if math.isfinite(stated) else _UNSTATED)
            why = "its poses do not follow its commands"
        if response and response.delay == delays[-1]:
            over = round(response.delay, 3)
            latencies.append((over, Finding(robot.latency, False, over, f"over {over:.2f} s")))
            response = None
            why = "it follows its commands too late"
        if response:
            latencies.append((float(response.delays.min()), _latency(robot.latency, response)))
            findings[key] = _braking(stated, robot.latency, top, response, unit)
        else:
            findings[key] = Finding(stated if math.isfinite(stated) else None, None, None, why)
    # Driving and turning each show a latency. Of two alike, the one that is surely longer counts.
    rank = {False: 2, True: 1, None: 0}
    latencies.insert(0, (-math.inf, Finding(robot.latency, None, None, findings["max_accel"].why)))
    _, worst = max(latencies, key=lambda each: (rank[each[1].kept], each[0]))
    return {"latency": worst, **findings}


def _latency(stated: float, response: Response) -> Finding:
    least = max(float(response.delays.min()), 0)
    most = max(float(response.delays.max()), 0)
    usual = round(max(response.delay, 0), 3)
    limit = stated + _LATE + 1e-9
    if least > limit:
        return Finding(stated, False, usual, f"{usual:.2f} s")
    if response.latest[0] > limit:
        _, delay, when = response.latest
        why = f"{delay:.2f} s at about {when:.0f} s, and usually {usual:.2f} s"
        return Finding(stated, False, round(delay, 3), why)
    if most <= limit:
        return Finding(stated, True, usual, f"{usual:.2f} s")
    return Finding(stated, None, None, f"anything from {least:.2f} to {most:.2f} s fits")


def _braking(stated: float, latency: float, top: float, response: Response, unit: str) -> Finding:
    """Soft braking is no fault if it starts so early that a fast stop is as short as stated.

    A stop from the speed v covers v (delay + v / (2 braking)). The robot's limit of v is `top`.
    """
    rates = response.brakings
    speed = response.top_speed
    shown = stated if math.isfinite(stated) else None
    if speed < _STIRRED:
        return Finding(shown, None, None, "it was never told to slow down")
    longer = response.delays - latency + speed / 2 * (1 / rates - 1 / stated) > _LATE
    measured = float(f"{response.braking:.3g}") if math.isfinite(response.braking) else None
    why = f"{measured:.2g} {unit}^2" if measured else f"at least {rates.min():.2g} {unit}^2"
    if measured and (longer & (rates < _BROKEN * stated)).all():
        return Finding(shown, False, measured, why)
    soft = rates < _KEPT * stated
    if not soft.any():
        return Finding(shown, True, measured, why)
    if not (longer & soft).any() and 2 * speed >= (top if math.isfinite(top) else 1):
        why += f", and soon enough for its stops from {speed:.2g} {unit}"
        return Finding(shown, True, measured, why)
    span = f"anything from {rates.min():.2g} to {rates.max():.2g} {unit}^2 fits"
    return Finding(shown, None, None, span if measured else f"its stops show {why}, but no more")


def _windows(path: Path, sent: Commands, delays: Array) -> tuple[dict[int, Windows], str]:
    """By axis, the windows in which the commands vary; and why there are none at all."""
    robot = path.robot
    track = path.track
    if len(sent.times) < 2:
        return {}, "its commands are not recorded"
    if len(track.times) < 2:
        return {}, "its poses are not recorded"
    seen_at = track.times + track.age  # as the recorder heard them, less the jitter
    twists = np.nan_to_num(sent.twists.astype(float), posinf=0, neginf=0)
    if robot.command_frame == "world":
        yaw = np.interp(sent.times, track.times, np.unwrap(track.poses[:, YAW]))
        twists = rotated(twists, -yaw)
    first = max(sent.times[0], seen_at[0] - delays[0])
    steps = (min(sent.times[-1], seen_at[-1] - delays[-1]) - first) / STEP
    count = min(int(steps // BLOCK) * BLOCK, WINDOW)
    if count < 2 * BLOCK:
        return {}, "the recording is too short"
    starts = np.unique((sent.times[sent.times >= first] - first) // (count * STEP)) * count
    starts = first + STEP * np.unique(np.minimum(starts, int(steps) - count))
    ends = starts + count * STEP
    possible = 2 * min(robot.max_speed, 10) * np.diff(seen_at) + 4 * robot.pose_tolerance
    jumps = np.abs(np.diff(plane(track.odometry))) > possible
    unseen = jumps | (np.diff(seen_at) > _SILENCE)
    unheard = (np.diff(sent.times) > _SILENCE) & twists[:-1].any(axis=1)
    spoilt = _meets(seen_at, unseen, starts + delays[0], ends + delays[-1])
    spoilt |= _meets(sent.times, unheard, starts - LEAD_IN * STEP, ends)
    starts = starts[~spoilt]
    if len(starts) == 0:
        return {}, "its poses or commands are too far apart"
    travel = travel_of(track.odometry)
    windows = {}
    for axis in (X, Y, YAW):
        if np.ptp(twists[:, axis]) > _STIRRED:
            asked = np.append(0, np.cumsum(twists[:-1, axis] * np.diff(sent.times)))
            cut = _cut(starts, count, delays, (sent.times, asked), (seen_at, travel[:, axis]))
            if len(cut.start):
                windows[axis] = cut
    return windows, ""


def _meets(times: Array, bad: Array, starts: Array, ends: Array) -> Array:
    """Whether each span meets one of the `bad` intervals between `times`."""
    return times[:-1][bad].searchsorted(ends) > times[1:][bad].searchsorted(starts, "right")


def _cut(
    starts: Array, count: int, delays: Array, asked: tuple[Array, Array], seen: tuple[Array, Array]
) -> Windows:
    """`asked` and `seen` are times, and the travel until each."""
    coarse = np.interp(starts + STEP * np.arange(0, count + 1, 10)[:, None], *asked)
    varies = np.ptp(np.diff(coarse, axis=0), axis=0) / (10 * STEP)
    most = np.sort(np.argsort(-varies)[:_MOST_WINDOWS])
    starts = starts[most[varies[most] > _STIRRED]]
    edges = starts[:, None] + STEP * np.arange(-LEAD_IN, count + 1)
    commands = np.diff(np.interp(edges, *asked)) / STEP
    # Before the first command, a base is taken to keep the speed that it had.
    begin = np.maximum(edges[:, 0], asked[0][0])
    speed = (np.interp(begin + _SPEED_SPAN, *seen) - np.interp(begin, *seen)) / _SPEED_SPAN
    commands = np.where(edges[:, :-1] < begin[:, None] - 1e-9, speed[:, None], commands)
    times = starts[:, None] + delays[0] + STEP * np.arange(1, count + len(delays))
    travel = np.interp(times, *seen)
    return Windows(starts, speed, commands.T, (travel - travel[:, :1]).T)
