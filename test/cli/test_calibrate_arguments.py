"""What `ellipse-cbf calibrate` refuses before it touches the ROS graph."""

import pytest

from bases import CAR, ROBOT
from ellipse_cbf.cli.main import main
from fleets import write


@pytest.mark.parametrize(
    ("robot", "words", "error"),
    [
        (ROBOT, "b --radius 2", "has no robot 'b'; it has a"),
        (ROBOT | {"controlled": False}, "a --radius 2", "takes no commands"),
        (ROBOT | {"offset": [0.5, 0]}, "a --radius 1", "--radius must be at least 1.2 m"),
        (CAR | {"max_reverse_speed": 0}, "a --radius 2", "must turn round without reversing"),
        (ROBOT | {"max_reverse_speed": 0, "max_turn_rate": 0}, "a --radius 2", "not come back"),
        (ROBOT, "a --radius 2 --namespace 9-", "not a valid namespace"),
        (ROBOT, "a --radius 2 --plot runs.txt", "must be a file that ends in .png"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, robot, words, error):
    assert main(["calibrate", str(write(tmp_path / "fleet.yaml", [robot])), *words.split()]) == 2
    out, err = capsys.readouterr()
    assert error in err
    assert not out


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ("", "required: --radius"),
        ("--radius nan", "not a number from 0.1 to 100"),
        ("--radius 2 --safety-factor 0.8", "not a number from 1 to 3"),
    ],
)
def test_bad_numbers_are_named(capsys, words, error):
    with pytest.raises(SystemExit, match="2"):
        main(["calibrate", "paper_two", "a", *words.split()])
    assert error in capsys.readouterr().err
