"""The figure and the animation of a run."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from PIL import Image
from shapely.geometry import Point, Polygon

import oracle
from ellipse_cbf import SafetyFilter
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.sim import plots
from ellipse_cbf.sim.plots import style
from ellipse_cbf.sim.plots.figure import make_figure
from ellipse_cbf.sim.plots.gaps import ANY, PEOPLE, SIGHT, WALLS, Gaps
from ellipse_cbf.sim.plots.lines import binding, field
from ellipse_cbf.sim.plots.room import rectangles
from ellipse_cbf.sim.recording import Frame, frame_of, line_table
from ellipse_cbf.sim.run import Simulation
from fleets import BRICK, SLIM, box, door, fleet_of, ring, write_map

NOBODY = np.zeros((0, 2))


def legend_of(figure):
    return {text.get_text() for legend in figure.legends for text in legend.get_texts()}


def shade_at(figure, x, y):
    """The grey of a place in the first snapshot, from 0 to 1."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    across, up = figure.axes[0].transData.transform((x, y))
    return np.asarray(canvas.buffer_rgba())[-round(up), round(across), 0] / 255


@pytest.fixture(scope="module")
def run():
    """One robot takes a door, while a person walks through another that stands."""
    robots = [BRICK | {"start": [-1.5, 0.2, 0], "goal": [1.5, 0]}, SLIM | {"start": [-3, 2, 0]}]
    movers = {"walkers": [{"path": [[-3, 1], [-3, 2.6]]}], "max_speed": 1}
    fleet = fleet_of(robots, rate=40, duration=3, movers=movers, **door(1.1))
    simulation = Simulation(fleet)
    frames = [frame_of(tick, True) for tick in simulation.ticks()]
    return fleet, frames, simulation.referee.summary()


@pytest.fixture
def mapped(tmp_path):
    """A map with a ragged wall above y = 0.5, and an unknown patch round (1, -1)."""
    cells = np.zeros((120, 120), int)
    cells[71:90], cells[70, ::2], cells[30:50, 70:90] = 1, 1, 205
    return fleet_of([SLIM], map=write_map(tmp_path, cells))


def test_the_figure_has_the_summarys_closest_approach_and_events(run):
    fleet, frames, summary = run
    figure = make_figure(fleet, frames)
    titles = " ".join(axes.get_title("left") for axes in figure.axes)
    ((time, gap),) = re.findall(r"t = (\S+) s, closest approach: (\S+) m", titles)
    assert summary.closest.endswith(f"at {time} s")
    assert float(gap) == pytest.approx(summary.smallest_gap, abs=1e-3)
    (marks,) = (c for c in figure.axes[-1].collections if c.get_label() == style.WALK_IN["label"])
    events = np.array([(event.time, event.gap) for event in summary.walked_into])
    assert np.asarray(marks.get_offsets()) == pytest.approx(events, abs=0.026)


def test_a_hidden_person_is_drawn_and_measured():
    robot = BRICK | {"start": [0, 0, 0], "goal": [2, 0]}
    fleet = fleet_of([robot], rate=10, duration=1, hidden_walkers=[{"path": [[1, 1], [2, 1]]}])
    frames = [frame_of(tick, False) for tick in Simulation(fleet, filtered=False).ticks()]
    figure = make_figure(fleet, frames)
    assert {"person", "a and a person"} <= legend_of(figure)


def test_the_legend_has_what_is_drawn_and_no_curve_has_a_robots_colour(run):
    fleet, frames, _ = run
    scans = np.array([[[1.0, 1], [1, 2]]])
    figure = make_figure(fleet, [replace(frame, scans=scans) for frame in frames])
    looks = style.WALL, style.ROBOT, style.PERSON, style.ENVELOPE, style.TRAIL, style.ROUTE
    looks += style.GOAL, style.SCAN, style.LINE, style.H, style.CLOSEST, style.WALK_IN
    assert {look["label"] for look in looks} <= legend_of(figure)
    assert not {style.ZONE["label"], style.DRIVEN["label"]} & legend_of(figure)
    for line in figure.axes[-1].lines:
        assert line.get_label() in legend_of(figure)
        assert (
            np.linalg.norm(style.robot_colours(50) - to_rgba(line.get_color()), axis=1).min() > 0.2
        )


def test_gaps_from_poses_alone_are_the_oracles():
    random, robots, walls = np.random.default_rng(3), [BRICK, SLIM], box(-2, -2, 2, 2)
    fleet = fleet_of(robots, bounds=walls, movers={"radius": 0.3})
    poses = random.uniform(-1, 1, (60, 2, 3)) * [1.35, 1.35, 3]
    frames = [Frame(50 + k, p, random.uniform(-2, 2, (1, 2))) for k, p in enumerate(poses)]
    gaps = Gaps(fleet, Room(fleet), frames)
    expected = {(0, 1): [], (ANY, WALLS): [], (0, PEOPLE): []}
    for frame in frames:
        one, other = map(oracle.shape, robots, frame.poses)
        expected[0, 1].append(one.distance(other))
        expected[ANY, WALLS].append(min(Polygon(walls).exterior.distance(s) for s in (one, other)))
        expected[0, PEOPLE].append(max(one.distance(Point(frame.people[0])) - 0.3, 0))
    for pair, true in expected.items():
        curve = np.nan_to_num(gaps.curve(gaps.of(*pair)), nan=SIGHT).clip(0)
        assert curve == pytest.approx(np.minimum(true, SIGHT), abs=1e-3)


def test_a_ragged_wall_shows_only_its_nearest_lines(mapped):
    poses = np.array([[0, 0.15, 0.0]])
    result = SafetyFilter(mapped).step(poses, np.array([[1.0, 0, 0]]))
    frame = Frame(0, poses, NOBODY, line_table(result), result.envelopes)
    lines = binding(mapped, frame)
    assert len(frame.lines) > 20
    assert len(lines) <= 2
    assert field(lines, "distance")[0] == pytest.approx(0.15, abs=0.01)


def test_walls_are_filled_and_unknown_cells_differ(mapped):
    frames = [Frame(t, np.array([[x, y, 0.0]]), NOBODY) for t, x, y in ((0, -2, -2), (1, 2, 0))]
    figure = make_figure(mapped, frames)
    shades = [shade_at(figure, *place) for place in ((0, 0.62), (1, -1), (0, -1))]
    assert shades == pytest.approx([0.55, 0.86, 1], abs=0.01)


def test_a_notch_in_the_bounds_is_filled_though_the_views_corners_are_free():
    bounds = [[-20, -20], [-0.5, -20], [-0.5, 0], [0.5, 0], [0.5, -20], *box(-20, -20, 20, 20)[1:]]
    frames = [Frame(t, np.array([[x, y, 0.0]]), NOBODY) for t, x, y in ((0, -2, -2), (1, 2, 1))]
    figure = make_figure(fleet_of([SLIM], bounds=bounds), frames)
    assert [shade_at(figure, x, -1) for x in (0, 1)] == pytest.approx([0.55, 1], abs=0.01)


def test_rectangles_cover_each_cell_once():
    cells = np.random.default_rng(0).random((30, 20)) < 0.6
    cells[5:15], covered = True, np.zeros(cells.shape, int)
    for low, _, high, _ in rectangles(cells):
        covered[int(low.imag) : int(high.imag), int(low.real) : int(high.real)] += 1
    assert (covered == cells).all()
    assert len(rectangles(np.ones((9, 9), bool))) == 1


def test_names_in_a_throng_do_not_overprint():
    fleet = fleet_of({f"robot_{k}": robot for k, robot in enumerate(ring([SLIM] * 30, 3))})
    figure = make_figure(fleet, [Frame(0, np.array([r.start for r in fleet.robots]), NOBODY)])
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in figure.axes[0].texts]
    assert len(boxes) >= 25
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_pdf_and_svg_are_vector_with_real_text(mapped, tmp_path):
    frames = [Frame(k / 50, np.array([[k / 300 - 2, 0, 0]]), NOBODY) for k in range(900)]
    for name in ("a.pdf", "a.svg"):
        plots.write_figure(tmp_path / name, mapped, frames)
        assert (tmp_path / name).stat().st_size < 200_000
    pdf, svg = (tmp_path / "a.pdf").read_bytes(), (tmp_path / "a.svg").read_text()
    assert b"/FontFile2" in pdf
    assert not re.search(rb"/Subtype /(Image|Type3)", pdf)
    assert "closest approach</text>" in svg
    assert "<image" not in svg


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seen", [0, 1, 2])
def test_a_recording_with_holes_and_no_map_gives_both_pictures(seen, tmp_path):
    fleet = fleet_of([SLIM] * 2, map_topic="map")
    poses = np.array([[[0, 0, 0], [2 - k / 10, 0, 0]] for k in range(10)])
    poses[:2], poses[5, 0], poses[:, seen:] = np.nan, np.nan, np.nan
    frames = [Frame(900 + k / 10, each, NOBODY) for k, each in enumerate(poses)]
    titles = [axes.get_title("left") for axes in make_figure(fleet, frames).axes]
    assert any("t = 900.9 s, closest approach: 0.300 m" in title for title in titles) == (seen == 2)
    plots.write_animation(tmp_path / "a.gif", fleet, frames)
    assert 5 < Image.open(tmp_path / "a.gif").n_frames < 13
