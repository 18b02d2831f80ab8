"""Lidars as their drivers really publish them, through the real node.

The scenes share one node and one run, because starting a node costs more than any of them.
"""

import math

import numpy as np

from broadcaster import link, tf_message
from fleets import box
from harness import LATCHED
from lidar_site import MARGIN, RADIUS, ROOM, Driver, Scene, disc, play

KEPT = MARGIN - 0.02  # m: the margin, less the noise of the ranges
SCENES = []


def scene(**setting):
    return lambda script: SCENES.append(Scene(script, **setting))


def crate(x):
    """Its face is `x` m ahead of the start, or behind it."""
    return box(x, -0.3, x + math.copysign(0.3, x), 0.3)


def silent(angles, ranges):
    return np.full(len(angles), np.inf)


@scene()
def motor_stops(rover):
    rover.things = [ROOM, crate(1.4)]
    yield from rover.go(0.4, 1)
    stopped_at = rover.x
    assert stopped_at > 0.2
    rover.drivers[0].spoil = silent
    yield from rover.go(0.4, 4)
    assert rover.x - stopped_at < 0.25
    yield from rover.says("the lidar may have stopped")
    rover.drivers[0].spoil = lambda angles, ranges: ranges
    yield from rover.go(0.4, 2.5)
    assert KEPT < rover.least_gap < 0.25


def creep_up(rover, stated, too_near):
    """A lidar on the nose sees only from 0.15 m, which is beyond the margin."""
    rover.things = [ROOM, disc(0.55, 0, 0.05)]
    rover.drivers = [Driver("laser", x=RADIUS, degrees=(-90, 90), range_min=stated)]
    rover.drivers[0].spoil = lambda angles, ranges: np.where(ranges < 0.15, too_near, ranges)
    yield from rover.go(0.1, 6)
    assert KEPT < rover.least_gap < 0.15


@scene(keys={"scan_mount": {"x": RADIUS}})
def too_near_is_inf(rover):
    yield from creep_up(rover, 0.05, np.inf)


@scene(keys={"scan_mount": {"x": RADIUS}})
def too_near_is_nan(rover):
    yield from creep_up(rover, 0.0, np.nan)


def back_toward_a_post(rover, blank):
    rover.things = [ROOM, disc(0.8, 0, 0.05)]
    rover.drivers[0].spoil = lambda angles, ranges: np.where(np.abs(angles) > 2.5, blank, ranges)
    yield from rover.turn_round()
    yield from rover.go(-0.3, 4)
    assert KEPT < rover.least_gap < 0.25


@scene()
def blanked_with_range_max_plus_1(rover):
    yield from back_toward_a_post(rover, 6.0)


@scene()
def blanked_with_inf(rover):
    yield from back_toward_a_post(rover, np.inf)


@scene(mapped=[box(-2.7, -1.5, -2.5, 1.5)])
def blanked_before_a_mapped_wall(rover):
    """Nothing was ever seen in the sector, so only the map gives it away."""
    rover.things = [ROOM]
    rover.drivers[0].spoil = lambda angles, ranges: np.where(np.abs(angles) > 2.2, 6.0, ranges)
    yield from rover.sets_off(0.1)
    yield from rover.says("count as blind")


@scene(keys={"scan_mount": {"x": RADIUS}})
def two_scanners(rover):
    """The file places one scanner in front. The other is the first to publish."""
    tf = tf_message()
    links = [
        link("base_link", "front", (RADIUS, 0, 0), 0),
        link("base_link", "rear", (-RADIUS, 0, math.pi), 0),
    ]
    rover.lab.publisher(f"{rover.name}/tf_static", tf, LATCHED).publish(tf(transforms=links))
    rover.things = [ROOM, crate(0.8), crate(-0.5)]
    rover.drivers = [Driver("rear", x=-RADIUS, yaw=math.pi, degrees=(-90, 90))]
    yield from rover.go(0, 0.3)
    rover.drivers.append(Driver("front", x=RADIUS, degrees=(-90, 90)))
    yield from rover.go(0, 0.3)
    yield from rover.sets_off(0.4)
    yield from rover.go(0.4, 2.5)
    assert rover.x > 0.4
    yield from rover.go(-0.4, 3.5)
    assert rover.x < -0.1
    assert rover.least_gap > KEPT


@scene(keys={"scan_mount": {"x": RADIUS}})
def seam(rover):
    """An rplidar's 359 degrees. A person stands in the seam while the robot turns, and leaves."""
    rover.drivers = [Driver("laser", x=RADIUS)]
    rover.drivers[0].angles = np.radians(np.linspace(-179, 180, 1080))
    rover.things = [ROOM, disc(-0.7, 0, 0.2)]
    yield from rover.go(0, 0.6, turn=0.05)
    yield from rover.go(0, 0.5)
    rover.things = [ROOM]
    yield from rover.go(-0.4, 3)
    assert rover.x < -1


@scene()
def sunlight(rover):
    rng = np.random.default_rng(1)

    def dazzled(angles, ranges):
        for start in rng.integers(0, len(ranges) - 4, 4):
            ranges[start : start + rng.integers(2, 5)] = rng.uniform(0.25, 1.2)
        return ranges

    rover.things = [ROOM]
    yield from rover.go(0, 0.3)
    rover.drivers[0].spoil = dazzled
    yield from rover.go(0.5, 5)
    assert rover.x > 0.9 * 0.5 * 5


@scene(zones=[{"polygon": box(-0.5, -0.5, 0.45, 0.5), "max_speed": 0.15, "scans": False}])
def dock(rover):
    rover.things = [ROOM, crate(1.1)]
    rover.drivers[0].on = False
    yield from rover.go(0.4, 2)
    assert 0.24 < rover.x < 0.31
    rover.drivers[0].on = True
    yield from rover.go(0.4, 3.5)
    assert KEPT < rover.least_gap < 0.25


@scene(zones=[{"polygon": box(0.3, -1, 1.2, 1), "max_speed": 0.3, "scans": False}])
def ramp(rover):
    rover.things = [ROOM]
    rover.mirages = [box(0.8, -0.8, 0.9, 0.8)]
    yield from rover.go(0.5, 4, until=lambda: rover.x > 0.6)
    assert rover.x > 0.6
    rover.mirages = []
    yield from rover.go(0.5, 3.5)
    assert rover.x > 1.5


def pinned_by_someone_who_left(rover, *watchers):
    """It turns its back on a person, who then leaves. It is asked to reverse, and may not."""
    rover.drivers = [Driver(degrees=(-90, 90))]
    for each in (rover, *watchers):
        each.things = [ROOM, disc(0.52, 0, 0.2)]
    yield from rover.turn_round()
    yield from rover.go(-0.3, 0.5)
    assert rover.least_gap > KEPT
    for each in (rover, *watchers):
        each.things = [ROOM]


@scene()
def left_unseen_and_it_drives_clear(rover):
    yield from pinned_by_someone_who_left(rover)
    yield from rover.go(0.4, 2)
    assert rover.x < -0.6


@scene(second=(1.5, 0.5, 0))
def left_unseen_and_another_lidar_clears(rover, watcher):
    """The watcher stands where the robot hides none of the floor round that place."""
    watcher.mirages = [disc(0, 0, RADIUS)]
    yield from pinned_by_someone_who_left(rover, watcher)
    for _ in range(25):
        watcher.mirages = [disc(*rover.pose[:2], RADIUS)]
        yield from rover.go(-0.3, 0.1)
    assert rover.x > 0.4


@scene()
def left_unseen_and_a_person_clears(rover):
    yield from pinned_by_someone_who_left(rover)
    yield from rover.go(-0.3, 2)
    assert rover.x < 0.05, "time alone clears nothing"
    answer = yield from rover.clear_scans()
    assert answer.success
    assert " 0 remembered" not in answer.message
    yield from rover.go(-0.3, 2)
    assert rover.x > 0.4


@scene(mapped=[box(-0.15, -0.15, 0.15, 0.15)])
def drawn_into_the_map(rover):
    rover.things = [ROOM]
    yield from rover.says("ignoring stray map cells under it")
    yield from rover.go(0.4, 3)
    assert rover.x > 1


@scene()
def empty_hall(rover):
    yield from rover.go(0.5, 3)
    assert rover.x > 1.3


@scene()
def empty_hall_with_nan(rover):
    rover.drivers[0].spoil = lambda angles, ranges: np.full(len(angles), np.nan)
    yield from rover.go(0.5, 3)
    assert rover.x > 1.3


@scene()
def door_opens(rover):
    """Beyond the door nothing is in range."""
    walls = [box(0.8, 0.5, 0.9, 2), box(0.8, -2, 0.9, -0.5)]
    rover.things = [*walls, box(0.8, -0.5, 0.85, 0.5)]
    yield from rover.go(0.4, 2)
    assert KEPT < rover.least_gap < 0.25
    rover.things = walls
    yield from rover.go(0.4, 3.5)
    assert rover.x > 1.2


@scene(mapped=[box(-1, 0.8, 3, 1.2)])
def old_map(rover):
    """The one shelf of a hall has been taken away."""
    yield from rover.go(0.5, 3)
    assert rover.x > 1.3


@scene()
def person_walks_away(rover):
    """In an empty hall, and out of the range of a lidar that reaches 3.5 m."""
    rover.drivers = [Driver(range_max=3.5)]
    rover.things = [disc(0.8, 0, 0.25)]
    yield from rover.go(0.4, 1.5)
    assert KEPT < rover.least_gap < 0.25
    waited_at = rover.x
    for x in np.arange(0.8, 7, 0.15):
        rover.things = [disc(x, 0, 0.25)]
        yield from rover.go(0.4, 0.1)
    assert rover.x - waited_at > 0.4 * 3.4, "of 4.2 s, it may lose 0.5 s and its start"


def test_each_fault_of_a_lidar_is_survived_and_nothing_else_is_taken_for_one(lab):
    play(lab, SCENES)
