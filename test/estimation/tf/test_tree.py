"""The tree of frames, against tf2 and against SciPy."""

import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ellipse_cbf.estimation.tf.messages import read_transforms, write_transforms
from ellipse_cbf.estimation.tf.rigid import IDENTITY, compose, flattened, inverse, lifted
from ellipse_cbf.estimation.tf.tree import MAX_FRAMES, Broken, Tree

SYSTEM_PYTHON = "/usr/bin/python3"


def random_pose(random):
    turn = random.normal(size=4)
    return [*random.uniform(-5, 5, 3).tolist(), *(turn / np.linalg.norm(turn)).tolist()]


def matrix(pose):
    whole = np.eye(4)
    whole[:3, :3], whole[:3, 3] = Rotation.from_quat(pose[3:]).as_matrix(), pose[:3]
    return whole


def random_case(seed):
    """A forest whose moving links all cover 101 s to 102 s, at stamps of their own."""
    random, transforms = np.random.default_rng(seed), []
    count = int(random.integers(2, 30))
    for child in range(1, count):
        if random.random() < 0.05:
            continue
        names = f"f{random.integers(max(child - 4, 0), child)}", f"f{child}"
        if random.random() < 0.4:
            transforms.append((True, 50.0, *names, random_pose(random)))
            continue
        stamps = [100.5, *random.uniform(101, 102, random.integers(8)), random.uniform(102, 103.5)]
        transforms += [(False, round(t, 3), *names, random_pose(random)) for t in sorted(stamps)]
    pairs = [random.choice(count, 2, replace=False) for _ in range(20)]
    questions = [(f"f{a}", f"f{b}", t) for a, b in pairs for t in (0, random.uniform(101, 102))]
    return {"transforms": transforms, "questions": questions}


def tree_of(*links, static=False):
    tree = Tree()
    for parent, child in links:
        tree.add((10.0, parent, child, IDENTITY), static, 10.0)
    return tree


def test_lookups_match_those_of_tf2_on_random_trees():
    probe = [SYSTEM_PYTHON, "-c", "import tf2_py, rospy, geometry_msgs.msg"]
    if not Path(SYSTEM_PYTHON).exists() or subprocess.run(probe, env={}).returncode:
        pytest.skip("needs Debian's python3-tf2, python3-rospy and python3-geometry-msgs")
    cases, script = (
        [random_case(seed) for seed in range(100)],
        Path(__file__).with_name("ask_tf2.py"),
    )
    reply = subprocess.check_output(
        [SYSTEM_PYTHON, script], input=json.dumps(cases).encode(), env={}
    )
    joined = broken = 0
    for case, answers in zip(cases, json.loads(reply), strict=True):
        tree = Tree()
        for static, *transform in case["transforms"]:
            (decoded,) = read_transforms(write_transforms([transform]))
            tree.add(decoded, static, 0.0)
        for (first, last, time), answer in zip(case["questions"], answers, strict=True):
            if answer is None:
                broken += 1
                with pytest.raises(Broken):
                    tree.chain(first, last)
                continue
            chain, joined = tree.chain(first, last), joined + 1
            time = time or chain.stamp()
            assert answer[0] == pytest.approx(time if math.isfinite(time) else 0, abs=1e-8)
            assert matrix(chain.at(time)) == pytest.approx(matrix(answer[1]), abs=1e-4)
    assert joined > 2000
    assert broken > 200


def test_transforms_compose_as_matrices_do():
    random = np.random.default_rng(0)
    for _ in range(50):
        one, other = random_pose(random), random_pose(random)
        expected = np.linalg.inv(matrix(one)) @ matrix(other)
        assert matrix(compose(inverse(one), other)) == pytest.approx(expected)
    assert flattened(lifted((1, 2, -3))) == pytest.approx((1, 2, -3))


@pytest.mark.parametrize(
    ("links", "text"),
    [
        ([("odom", "foot"), ("foot", "base")], "the link map -> odom is missing, above base"),
        ([("map", "odom"), ("foot", "base")], "the link odom -> foot is missing"),
        ([("map", "odom"), ("base", "laser")], "the link odom -> base is missing"),
        ([("map", "odom")], "there is no frame base"),
        ([("map", "a/base")], "there is no frame base, but there is a/base"),
        ([("odom", "base"), ("base", "odom")], "closes a loop"),
    ],
)
def test_a_broken_chain_names_its_missing_link(links, text):
    with pytest.raises(Broken, match=text):
        tree_of(*links).chain("map", "base")


def test_stamps_that_repeat_or_were_overtaken_are_no_news_but_a_clock_may_be_set():
    tree = tree_of(("map", "base"))
    chain = tree.chain("map", "base")
    for stamp, x, newest in ((10.0, 1, 0), (9.8, 2, 0), (10.1, 3, 3), (4.0, 4, 4), (0, 5, 5)):
        tree.add((stamp, "map", "base", lifted((x, 0, 0))), False, 20.0)
        assert chain.at(chain.stamp())[0] == newest
    assert chain.stamp() == 20


def test_invalid_transforms_are_left_out_and_the_tree_has_limits():
    tree = tree_of(("map", "base"))
    for pose in ((0,) * 7, (math.nan, *IDENTITY[1:]), (*IDENTITY[:6], math.inf)):
        tree.add((11.0, "map", "base", pose), False, 11.0)
        assert tree.chain("map", "base").stamp() == 10
    tree = tree_of(*[("map", f"f{k}") for k in range(MAX_FRAMES + 1)])
    assert tree.chain("f0", f"f{MAX_FRAMES - 1}").frames[1] == "map"
    with pytest.raises(Broken, match="frames beyond 10,000"):
        tree.chain("map", f"f{MAX_FRAMES}")


def test_a_clock_that_steps_back_leaves_the_static_links():
    tree = tree_of(("foot", "base"), static=True)
    tree.add((10.0, "map", "foot", IDENTITY), False, 10.0)
    tree.forget()
    with pytest.raises(Broken, match="the link map -> foot is missing"):
        tree.chain("map", "base")


def test_a_static_link_can_be_published_anew():
    tree = tree_of(("map", "base"), static=True)
    for x, changes in ((0, False), (1, True), (1, False)):
        shape = tree.shape
        tree.add((3.0, "map", "base", lifted((x, 0, 0))), True, 3.0)
        assert (tree.chain("map", "base").at(0)[0], tree.shape != shape) == (x, changes)


def test_a_message_that_is_cut_short_is_refused():
    data = write_transforms([(1.5, "map", "odom", IDENTITY)])
    for length in range(len(data)):
        with pytest.raises(ValueError, match="not a TFMessage"):
            list(read_transforms(data[:length]))
