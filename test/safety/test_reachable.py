"""The ticks that need no pairs, against Shapely."""

import numpy as np
import pytest
from shapely.geometry import LineString, Point

import oracle
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.fleet.shapes import shapes_of
from ellipse_cbf.safety.bodies import Bodies
from ellipse_cbf.safety.envelopes import Sweeps
from ellipse_cbf.safety.near import Discs, Near, NearPieces
from ellipse_cbf.safety.reachable import reachable_sets_clear
from fleets import SLIM, Loop, box, fleet_of

ROBOTS = [
    {"semi_axes": [0.5, 0.2], "offset": [0.1, 0]},
    {"footprint": [[0.5, 0.2], [-0.2, 0.3], [-0.2, -0.3], [0.4, -0.2]]},
]
CORNERS = box(-2, -2, 2, 2)
PILLAR = {"center": [0, 0], "semi_axes": [0.4, 0.1]}
BERTH = np.array([0.05, 0.1])


def somewhere_in(rng, pose, travel):
    """A pose at the edge of a sweep: each axis's travel is made at any of its headings."""
    ways = np.array([1, 1j, 0, -1, -1j, 0]) * (rng.uniform(size=6) < 0.5)
    turns = rng.choice([-travel[5], 0, travel[2]], 7)
    moved = (travel * ways * np.exp(1j * (pose[2] + turns[:6]))).sum()
    return pose + np.array([moved.real, moved.imag, turns[6]])


def test_robots_with_leeway_keep_their_berths_wherever_they_get():
    fleet = fleet_of(ROBOTS, bounds=CORNERS, obstacles=[PILLAR])
    shapes, pieces = shapes_of(fleet.robots), NearPieces(Room(fleet))
    things = [LineString([*CORNERS, CORNERS[0]]), oracle.shape(PILLAR, np.zeros(3))]
    rng, spare = np.random.default_rng(0), []
    for _ in range(1200):
        poses = rng.uniform([-1.6, -1.6, -3], [1.6, 1.6, 3], (2, 3))
        travel = rng.uniform(0, 0.4, (6, 2)) * (rng.uniform(size=(6, 2)) < 0.5)
        place, heading = poses[:, 0] + 1j * poses[:, 1], np.exp(1j * poses[:, 2])
        sweeps = Sweeps(place, heading, travel, np.zeros(2, complex), np.full(2, np.inf))
        bodies = Bodies.of(np.arange(2), shapes, sweeps)
        near = Near.of(Discs.round(sweeps, shapes.reach + BERTH), bodies, pieces, None, 0)
        if len(near) and reachable_sets_clear(near, None, shapes, sweeps, BERTH):
            for _ in range(4):
                both = [
                    oracle.shape(ROBOTS[k], somewhere_in(rng, poses[k], travel[:, k]))
                    for k in (0, 1)
                ]
                spare.append(both[0].distance(both[1]) - BERTH.sum())
                spare += [both[k].distance(thing) - BERTH[k] for k in (0, 1) for thing in things]
    assert len(spare) > 1000
    assert 0 < min(spare) < 0.05


def test_a_disc_that_wanders_always_has_the_walls_that_reach_into_it():
    posts = [box(x, y, x + 0.3, y + 0.2) for x in range(-3, 4) for y in range(-3, 4)]
    room = Room(fleet_of([SLIM], obstacles=[{"polygon": post} for post in posts]))
    half = room.pieces.axis * room.pieces.major
    walls = [
        LineString([(end.real, end.imag) for end in (centre - way, centre + way)])
        for centre, way in zip(room.pieces.centre, half, strict=True)
    ]
    pieces, rng, centre = NearPieces(room), np.random.default_rng(0), 0j
    for radius in rng.uniform(0.3, 0.9, 100):
        centre += complex(*rng.normal(0, 0.15, 2))
        found = pieces.within(Discs(np.array([centre]), np.array([radius])))[0][1]
        point = Point(centre.real, centre.imag)
        assert found.tolist() == [
            k for k, wall in enumerate(walls) if wall.distance(point) < radius
        ]


def test_a_wall_alongside_costs_no_pair_but_its_line_is_still_reported():
    loop = Loop([SLIM | {"start": [0, 0, 0]}], bounds=box(-2, -0.5, 9, 5)).run(2, [[1, 0, 0]])
    assert len(loop.result._trace.outcome.scene.keys) == 0
    assert loop.result.commands[0] == pytest.approx([1, 0, 0])
    assert loop.result.pairs.h == pytest.approx([0.5 - SLIM["semi_axes"][1]])
    assert loop.result.pairs.normal[0] == pytest.approx([0, -1])
