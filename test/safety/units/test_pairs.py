"""The table of bodies and pairs."""

import numpy as np
import pytest

import oracle
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.safety.bodies import MOVER, PIECE, SCANNED, Bodies
from ellipse_cbf.safety.near import Discs
from ellipse_cbf.safety.pairs import Scene, key_of
from stage import DISC, OVAL, Stage, other_disc, scanned_posts, scene_of

POSES = [[0, 0, 0.5], [1.5, 0, 0], [9, 0, 0]]
POST = {"center": [0, 1], "radius": 0.2}
FAR_POST = {"center": [30, 0], "radius": 0.2}


def identities(scene, keys=None):
    keys = scene.keys if keys is None else keys
    return [divmod(int(key), 1 << 32) for key in keys]


def test_every_near_thing_is_in_one_pair_with_each_robot_near_it():
    stage = Stage([OVAL, DISC, DISC], obstacles=[FAR_POST, POST])
    scanned = scanned_posts([2, 1], [20, 2.2], [SCANNED, SCANNED + 1], [0, SCANNED + 7])
    world = stage.world(POSES, other_disc(MOVER, 9 + 1j), scanned=scanned)
    scene = scene_of(world, radius=1)
    assert identities(scene) == [(0, 1), (0, PIECE + 1), (1, SCANNED + 1), (2, MOVER)]
    assert scene.bodies.identity[scene.pairs].T.tolist() == list(map(list, identities(scene)))
    assert identities(scene, scene.former) == [(0, 1), (0, PIECE + 1), (1, SCANNED + 7), (2, MOVER)]
    assert scene.commanded.tolist() == [[True] * 4, [True, False, False, False]]
    assert scene.robots.tolist() == [[0, 0, 1, 2], [1, 0, 1, 2]]
    assert scene.own == 3
    assert scene.scanned is scanned
    assert scene.discs.radii.tolist() == [1, 1, 1]
    assert scene.sides()[1].centre == pytest.approx([1.5, 1j, 2.2, 9 + 1j])
    assert scene.sides(np.array([3]))[0].centre == pytest.approx([9])


def test_a_piece_keeps_its_key_in_a_new_room():
    stage = Stage([DISC], obstacles=[FAR_POST, POST])
    room = Room(Stage([DISC], obstacles=[POST]).fleet, before=stage.room)
    assert identities(scene_of(stage.world(room=room), radius=1)) == [(0, PIECE + 1)]


def test_a_robot_without_a_place_is_in_no_pair():
    world = Stage([DISC] * 3).world(POSES, placed=np.array([True, False, True]))
    assert identities(scene_of(world)) == [(0, 2)]


def test_a_pair_can_be_ignored():
    world = Stage([DISC] * 3).world(POSES, ignored=key_of(np.array([1], np.int32), np.array([2])))
    assert identities(scene_of(world)) == [(0, 1), (0, 2)]


def test_a_scene_without_pairs_still_has_the_bodies():
    scanned = scanned_posts([0], [5], [SCANNED])
    world = Stage([DISC, DISC]).world(POSES[:2], scanned=scanned)
    discs = Discs(np.zeros(2, complex), np.ones(2))
    scene = Scene.without_pairs(world, discs)
    assert scene.outlines.centre.tolist() == [0, 1.5]
    assert scene.own == 2
    assert scene.discs is discs
    assert scene.scanned is scanned
    assert scene.pairs.shape == scene.robots.shape == scene.commanded.shape == (2, 0)
    assert scene.keys.shape == scene.former.shape == (0,)


def test_outlines_and_envelopes_are_placed_and_read_only():
    scene = scene_of(Stage([OVAL, DISC]).world([[1, 2, 0.5], [0, 0, 0]]))
    reach = oracle.reach_along(OVAL, np.array([[1, 2, 0.5]]), np.zeros(1)).item()
    east = np.ones(2, complex)
    assert scene.outlines.centre[0].real + scene.outlines.extent(east)[0] == pytest.approx(reach)
    assert 1 + scene.envelopes.extent(east)[0] == pytest.approx(reach)
    assert not scene.outlines.centre.flags.writeable
    assert not scene.envelopes.spokes.flags.writeable


def test_bodies_keep_their_columns_when_they_are_joined():
    plain = other_disc(0, 0j)
    told = other_disc(1, 1j, velocity=2j, padding=0.3, approach_speed=0.4, remote=True)
    person = Bodies.standing(np.array([2]), told.outlines(), padding=0.5, approach_speed=0.6)
    wall = Bodies.standing(np.array([3]), told.outlines())
    bodies = Bodies.joined([plain, told, person, wall])
    assert bodies.identity.tolist() == [0, 1, 2, 3]
    assert bodies.velocity.tolist() == [0, 2j, 0, 0]
    assert bodies.padding.tolist() == [0, 0.3, 0.5, 0]
    assert bodies.approach_speed.tolist() == [0, 0.4, 0.6, 0]
    assert bodies.remote.tolist() == [False, True, False, False]
    assert bodies.outlines().centre.tolist() == [0, 1j, 1j, 1j]
    assert Bodies.joined([plain]) is plain
