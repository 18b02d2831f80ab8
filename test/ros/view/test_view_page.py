"""`ellipse-cbf view` and `demo --view`, with real nodes and a real browser."""

import os
import re
import shutil
import signal
from functools import partial

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from fleets import SLIM, box
from harness import pose

pytest.importorskip("viser", reason="needs the [view] extra")

ODD = "<img src=x>**a**&amp;"
BLUE, GREEN = (90, 150, 205), (0, 204, 0)  # a free robot, and the points below


@pytest.fixture
def browser(tmp_path):
    if not shutil.which("chromium"):
        pytest.skip("needs Debian's chromium")
    from browser import Browser

    browser = Browser(tmp_path / "profile")
    yield browser
    browser.close()


def pixels(picture, colour):
    """The x and y of the pixels left of the panel that have about this colour."""
    return np.argwhere((np.abs(picture[:, :500] - np.array(colour)) < 20).all(axis=2))[:, ::-1]


def pose_as_a_filter(lab):
    """The lab's node sends green points in the north-east, and a robot with an odd name."""
    dots = Marker(ns="dots", type=Marker.POINTS, color=ColorRGBA(g=0.8, a=1.0))
    dots.points = [Point(x=2.0, y=1.0), Point(x=2.2, y=1.0)]
    dots.scale.x = 0.2
    status = DiagnosticStatus(name=f"{lab.namespace}/lab: robot {ODD}", message=ODD)
    lab.publisher("lab/lines", Float64MultiArray)
    lab.feed("lab/markers", MarkerArray(markers=[dots]))
    lab.feed("/diagnostics", DiagnosticArray(status=[status]))


@pytest.mark.wall_clock("the view and the browser keep it")
def test_the_page_follows_the_filters_and_asks_nobody_else(lab, browser):
    options = ["--no-browser", "--port", "0", "--namespace", lab.namespace]
    view = lab.fork("ellipse_cbf", "view", *options)
    lab.fleet({"tug": SLIM}, bounds=box(-3, -2, 3, 2), rate=20, pose_timeout=5)
    lab.feed("tug/pose", pose(-2, -1))
    lab.until(lambda: "Ctrl-C" in view.log)
    url = re.search(r"http://127\.0\.0\.1:\d+", view.log)[0]
    browser.open(f"{url}/?fixedDpr=1")  # else a slow browser blurs the picture
    node = lab.start("safety_filter")
    pose_as_a_filter(lab)

    lab.until(lambda: "tug\tidle\tthe nominal command is zero" in browser.text("#robots"), 90)
    lab.until(lambda: f"{ODD}\t\t{ODD}" in browser.text("#robots"))
    assert f"Live {lab.namespace}/safety_filter" in browser.text("#nodes")
    lab.until(lambda: "Not drawn: 1 of 2 robots" in browser.text("#nodes"))

    def shows_both():
        picture = browser.picture()
        robot = pixels(picture, BLUE)
        dots = pixels(picture, GREEN)
        if min(len(robot), len(dots)) < 50:
            return False
        # North is up, and the robot, 0.8 m long, gives the scale.
        metre = np.ptp(robot[:, 0]) / 0.8
        sizes = [*(dots.mean(axis=0) - robot.mean(axis=0)), *np.ptp(dots, axis=0)]
        return np.allclose(np.divide(sizes, metre), [4.1, -2, 0.4, 0.2], rtol=0.2)

    lab.until(shows_both)
    name = f"ellipse_cbf_view_{view.pid}", lab.namespace
    published = dict(lab.node.get_publisher_names_and_types_by_node(*name))
    assert set(published) <= {"/parameter_events"}  # every node of rclpy has that
    assert not lab.node.get_client_names_and_types_by_node(*name)

    node.signal(signal.SIGKILL)
    lab.until(lambda: f"Silent {lab.namespace}/safety_filter" in browser.text("#nodes"))
    lab.until(lambda: "tug\tunknown" in browser.text("#robots"))
    lab.until(lambda: len(pixels(browser.picture(), BLUE)) < 10)

    assert not browser.evaluate("document.querySelector('.tabler-icon-share') != null")
    view.signal(signal.SIGTERM)
    assert lab.exit_status(view) == 0
    assert view.log == f"The view is at {url}  (Ctrl-C ends it)\n"
    socket = url.replace("http", "ws")
    assert {f"{url}/?fixedDpr=1", f"{socket}/"} <= set(browser.requests)
    assert all(r.startswith((f"{url}/", f"{socket}/", "data:", "blob:")) for r in browser.requests)
    assert not browser.errors


def impatient_demo(opened):
    """Its browser writes the address to `opened`, and loads no page."""
    from ellipse_cbf.cli import demo

    demo._BROWSER_PATIENCE = demo._STILL = 0.2
    os.environ.update(DISPLAY=":none", BROWSER=f"sh -c 'echo %s > {opened}'")


@pytest.mark.wall_clock("the demo runs in real time")
def test_the_demo_opens_a_browser_and_runs_even_if_no_page_loads(lab):
    lab.fleet([SLIM | {"start": [0, 0, 0], "goal": [0.2, 0]}], rate=20)
    opened = lab.folder / "opened"
    options = ["--out", lab.folder, "--view", "--port", "0"]
    prepare = partial(impatient_demo, opened)
    demo = lab.fork("ellipse_cbf", "demo", lab.path, *options, prepare=prepare)
    assert lab.exit_status(demo, 120) == 0, demo.log
    assert f"The view is at {opened.read_text().strip()} " in demo.log
    assert "Arrived:      a" in demo.log
