"""`ellipse-cbf simulate --bag`, and `report` on what it writes."""

import json
import subprocess
import sys

import pytest
from PIL import Image

pytest.importorskip("rosbags")

from rosbags.rosbag2 import Reader

from ellipse_cbf.cli.main import main
from fleets import SLIM, box, ring, write
from recordings import DISC, STORE, passing, record, refusal, report

KINDS = [
    {"pose_type": "tf", "cmd_type": "twist_stamped"},
    {"pose_type": "odometry", "localiser_topic": "amcl", "command_frame": "world"},
    {"pose_type": "pose_with_covariance_stamped", "nominal_type": "twist_stamped"},
    {"pose_type": "odometry", "odom_origin": [5, 5, 1], "controlled": False},
]


@pytest.mark.parametrize("options", [[], ["--no-filter"]])
def test_a_simulated_bag_gives_the_figures_of_the_simulation(options, tmp_path, capsys):
    robots = ring([SLIM | keys for keys in KINDS], 2.0, 0.1)
    movers = {"max_speed": 0.5, "walkers": [{"path": [[0, 3.2], [0, -3]], "speed": 0.5}]}
    settings = {"rate": 20, "duration": 5, "bounds": box(-4, -4, 4, 4), "movers": movers}
    fleet, bag = write(tmp_path / "fleet.yaml", robots, **settings), tmp_path / "new" / "bag"
    status = main(["simulate", str(fleet), "--json", "--bag", str(bag), *options])
    expected = json.loads(capsys.readouterr().out)
    found = report(capsys, fleet, bag, status=status)
    assert status == len(options)
    expected["smallest_gap"] = pytest.approx(expected["smallest_gap"], abs=1e-8)
    expected["walked_into"] = [pytest.approx(event) for event in expected["walked_into"]]
    assert {key: found[key] for key in expected} == expected
    for name in "abc":
        robot = found["robots"][name]
        assert (robot["corrected"]["count"] > 0) == bool(robot["reasons"]) == (not options)
        assert False not in [finding["kept"] for finding in robot["base"].values()]
    with Reader(bag) as reader:  # every message is whole, by another's decoder
        for each, _, data in reader.messages():
            assert (
                STORE.serialize_cdr(STORE.deserialize_cdr(data, each.msgtype), each.msgtype) == data
            )
        assert reader.topics["/a/cmd_vel"].msgtype == "geometry_msgs/msg/TwistStamped"
        assert reader.topics["/c/pose"].msgtype == "geometry_msgs/msg/PoseWithCovarianceStamped"


def test_a_simulated_bag_has_no_hidden_people_among_the_movers(tmp_path):
    people = {
        "movers": {"walkers": [{"path": [[0, -3], [1, -3]]}]},
        "hidden_walkers": [{"path": [[0, 3], [1, 3]]}],
    }
    fleet = write(tmp_path / "fleet.yaml", ring([SLIM], 1), duration=0.1, **people)
    assert main(["simulate", str(fleet), "--bag", str(tmp_path / "bag")]) == 0
    with Reader(tmp_path / "bag") as reader:
        each, _, data = next(reader.messages(reader.topics["/movers"].connections))
    assert [pose.position.y for pose in STORE.deserialize_cdr(data, each.msgtype).poses] == [-3]


def test_a_file_that_is_not_the_fleets_is_found_out(tmp_path, capsys):
    robots, bag = ring([SLIM | {"latency": 0.2}] * 2, 2.0, 0.1), tmp_path / "bag"
    fleet = write(tmp_path / "fleet.yaml", robots, rate=20, duration=6)
    assert main(["simulate", str(fleet), "--bag", str(bag)]) == 0
    capsys.readouterr()
    assert report(capsys, fleet, bag)["robots"]["a"]["base"]["latency"]["kept"]
    write(fleet, [robots[0] | {"latency": 0.1}], rate=20)
    assert main(["report", str(fleet), str(bag)]) == 0
    out, err = capsys.readouterr()
    assert "Latency:      NOT KEPT: 0.20 s (latency: 0.1)" in out
    assert "the filter also had b, which this fleet file lacks" in err


def test_a_missing_or_old_rosbags_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "0.10.11")
    assert "rosbags 0.10.11 is too old" in refusal(capsys, "report", "aisle", tmp_path)
    monkeypatch.setitem(sys.modules, "rosbags", None)
    assert "the [bags] extra" in refusal(capsys, "report", "aisle", tmp_path)
    assert "the [bags] extra" in refusal(capsys, "simulate", "aisle", "--bag", tmp_path / "bag")


def test_a_bag_is_never_overwritten(tmp_path, capsys):
    bag, table = record(tmp_path / "bag", passing()), tmp_path / "kept.csv"
    before = (bag / "bag.mcap").read_bytes()
    table.write_text("kept")
    assert "never overwritten" in refusal(capsys, "simulate", "aisle", "--bag", bag, "--csv", table)
    assert ((bag / "bag.mcap").read_bytes(), table.read_text()) == (before, "kept")


def test_poses_alone_give_the_gaps_and_the_pictures(tmp_path, capsys):
    fleet = write(tmp_path / "fleet.yaml", [DISC | {"goal": [9, 0]}, DISC, DISC])
    bag = record(tmp_path / "bag", passing(2.2, 10))
    plot, film = tmp_path / "new" / "a.svg", tmp_path / "a.gif"
    assert main(["report", *map(str, [fleet, bag, "--plot", plot, "--animation", film])]) == 0
    out, err = capsys.readouterr()
    assert "Smallest gap: 0.200 m, a and b at 2.0 s" in out
    assert "Not judged:   c for 2.2 s, without a pose" in out
    assert "c is left out: nothing is recorded on /c/pose" in err
    assert "not recorded: the filter's /diagnostics, /a/cmd_vel_nominal, /a/cmd_vel" in err
    assert "<svg" in plot.read_text()
    assert Image.open(film).n_frames > 5
    assert report(capsys, fleet, bag, "--require-arrival", status=1)["missed"] == ["a"]


def test_a_report_needs_no_ros(tmp_path):
    fleet, bag = write(tmp_path / "fleet.yaml", [DISC] * 2), record(tmp_path / "bag", passing())
    program = (
        "import sys; from ellipse_cbf.cli.main import main;"
        "sys.exit(main(sys.argv[1:]) or 'rclpy' in sys.modules)"
    )
    command = [sys.executable, "-c", program, "report", fleet, bag]
    assert subprocess.run(command, check=False, capture_output=True).returncode == 0
