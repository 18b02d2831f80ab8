"""Nav2 maps."""

import numpy as np
import pytest
from PIL import Image

from ellipse_cbf import FleetError
from ellipse_cbf.fleet.maps import read_map, read_mask

SHADES = np.array([[0, 89, 90, 205, 206, 254]], np.uint8)
KEYS = {
    "resolution": 0.5,
    "origin": [0, 0, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


@pytest.fixture
def read(tmp_path):
    def read(pixels, unknown=True, image="map.pgm", **keys):
        if isinstance(pixels, bytes):
            (tmp_path / image).write_bytes(pixels)
        else:
            Image.fromarray(pixels).save(tmp_path / image)
        lines = [
            f"{key}: {value}"
            for key, value in ({"image": image} | KEYS | keys).items()
            if value is not None
        ]
        (tmp_path / "map.yaml").write_text("\n".join(lines))
        return read_map(tmp_path / "map.yaml", unknown)

    return read


@pytest.mark.parametrize(
    ("options", "blocked"),
    [
        ({}, [1, 1, 1, 1, 0, 0]),
        ({"image": "map.png"}, [1, 1, 1, 1, 0, 0]),
        ({"unknown": False}, [1, 1, 0, 0, 0, 0]),
        ({"free_thresh": 0.25}, [1, 1, 1, 0, 0, 0]),
        ({"negate": "true", "unknown": False}, [0, 0, 0, 1, 1, 1]),
        ({"mode": "scale", "unknown": False}, [1, 1, 1, 1, 0, 0]),
        ({"mode": "raw", "unknown": False}, [0, 1, 1, 0, 0, 0]),
    ],
)
def test_shades_are_read_by_the_thresholds(read, options, blocked):
    assert read(SHADES, **options).blocked.tolist() == [blocked]


def test_transparent_cells_are_unknown(read):
    pixels = np.array([[[255, 255, 255, 255], [255, 255, 255, 0], [0, 0, 0, 0]]], np.uint8)
    assert read(pixels, image="map.png").blocked.tolist() == [[0, 1, 1]]
    assert not read(pixels, False, "map.png").blocked.any()


def test_the_origin_is_the_lower_left_corner_and_may_be_turned(read):
    grid = read(np.array([[0, 254], [254, 254]], np.uint8), False, origin=[10, 20, np.pi / 2])
    assert grid.contains(np.array([9.25 + 20.25j, 9.75 + 20.25j, 0j])).tolist() == [
        True,
        False,
        False,
    ]
    assert grid.edges().centre.mean() == pytest.approx(9.25 + 20.25j)


@pytest.mark.parametrize("outside", [True, False])
def test_edges_are_exactly_the_border_of_the_blocked_cells(read, outside):
    grid = read(np.random.default_rng(0).choice([0, 254], (9, 14)).astype(np.uint8), outside)
    edges, padded = grid.edges(), np.pad(grid.blocked, 1, constant_values=outside).astype(int)
    changes = sum(np.abs(np.diff(padded, axis=axis)).sum() for axis in (0, 1))
    assert 2 * edges.major.sum() == pytest.approx(0.5 * changes)
    assert len(edges.major) == grid.edge_count()
    points = edges.centre + edges.axis * (edges.major - 0.1)
    assert (
        grid.contains(points + 0.1j * edges.axis) != grid.contains(points - 0.1j * edges.axis)
    ).all()


@pytest.mark.parametrize(
    ("pixels", "keys", "message"),
    [
        (SHADES, {"resolution": None}, "resolution: missing"),
        (SHADES, {"origin": [0, 0]}, "map.yaml:3: origin: must be a list of 3"),
        (b"no picture", {}, "image: cannot read"),
        (b"P5 100 100 255 short", {}, "image: cannot read"),
        (b"P5 9000 9000 255 ", {}, "limit of 64,000,000 cells"),
        (b"P5 90000 90000 255 ", {}, "limit of 64,000,000 cells"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(read, pixels, keys, message):
    with pytest.raises(FleetError, match=message):
        read(pixels, **keys)


@pytest.mark.parametrize(
    ("keys", "lethal"),
    [
        ({}, [0, 1, 2, 89]),
        ({"negate": 1}, [205, 254]),
        ({"mode": "scale", "occupied_thresh": 1.0, "free_thresh": 0.0}, [0, 1]),
        ({"mode": "raw"}, [100]),
    ],
)
def test_only_the_lethal_cells_of_a_mask_count_and_its_yaw_does_not(tmp_path, keys, lethal):
    shades = np.array([0, 1, 2, 89, 90, 99, 100, 101, 205, 254], np.uint8)
    Image.fromarray(shades[None]).save(tmp_path / "mask.pgm")
    keys = KEYS | {"image": "mask.pgm", "origin": [1, 2, 0.7]} | keys
    (tmp_path / "mask.yaml").write_text("".join(f"{k}: {v}\n" for k, v in keys.items()))
    mask = read_mask(tmp_path / "mask.yaml")
    centres = 1.25 + 2.25j + 0.5 * np.arange(-1, 11)
    assert np.pad(shades, 1)[mask.contains(centres)].tolist() == lethal
