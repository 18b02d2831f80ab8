"""Scanners that share a topic, mounts that TF completes, and the service that clears scans."""

import math

from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from broadcaster import link, tf_message
from fleets import box
from harness import LATCHED
from lidar_site import MARGIN, RATE, ROBOT, ROOM, Driver, Rover

FRONT = {"frame": "front", "x": 0.2, "degrees": (-90, 90)}
REAR = {"frame": "rear", "x": -0.2, "yaw": math.pi, "degrees": (-90, 90)}


def run(lab, script):
    for _ in script:
        lab.tick()


def services(lab):
    offered = lab.node.get_service_names_and_types_by_node("safety_filter", lab.namespace)
    prefix = f"{lab.namespace}/safety_filter/clear_scans/"
    return {name.removeprefix(prefix) for name, _ in offered if name.startswith(prefix)}


def test_scanners_are_placed_or_refused_and_a_person_clears_them_at_rest_after_a_reload(lab):
    tf = tf_message()
    robots = {
        "a": ROBOT | {"scan_mount": {"x": 0.2}},
        "b": ROBOT | {"scan_mount": {"range_min": 0.1}},
        "c": ROBOT,
    }
    settings = {"rate": RATE, "wall_margin": MARGIN}
    lab.fleet(robots, **settings)
    a, b, c = (Rover(lab, name, 14 * k, (0, 0, 0)) for k, name in enumerate(robots))
    a.things = [ROOM, box(-0.8, -0.3, -0.6, 0.3)]
    a.drivers = [Driver(**FRONT), Driver(**REAR)]
    b.things = [ROOM, box(0.6, -0.3, 0.8, 0.3)]
    b.drivers = [Driver(**FRONT)]
    c.drivers = [Driver(frame) for frame in ("base_link", "s1", "s2", "s3", "s4")]
    lab.each_tick += [a.send_scans, b.send_scans, c.send_scans]
    steps = lab.listen("safety_filter/lines", Float64MultiArray)
    lab.start("safety_filter")
    lab.says("a", "publish one, or give each of the scanners that share the topic")
    lab.says("b", "b/tf gives no mount of 'front' on base_link")
    assert "publish one, or give its x, y and yaw in scan_mount" in b.status
    lab.says("c", "more than the limit of 4 frames")
    assert "then call the service clear_scans/c" in c.status
    lab.clock.hurried = True
    for rover in (a, b, c):
        rover.drive(0.3)
    lab.spin(0.5)
    assert a.x == b.x == c.x == 0

    links = [
        link("base_link", "front", (0.2, 0, 0), 0),
        link("base_link", "rear", (-0.2, 0, math.pi), 0),
    ]
    a.drive(-0.3)
    for name in "ab":
        lab.publisher(f"{name}/tf_static", tf, LATCHED).publish(tf(transforms=links))
    del c.drivers[1:]
    assert lab.call("safety_filter/clear_scans/c", Trigger).success
    lab.until(lambda: a.x and b.x and c.x)
    lab.spin(2)
    for rover in (a, b):
        assert MARGIN - 0.02 < rover.least_gap < MARGIN + 0.1
    assert c.x > 0.5, "an empty hall without a map"

    # A scanner that has died is still needed after a reload, until a person says otherwise.
    a.drivers[1].on = False
    a.drive(0)
    b.drive(0)
    c.drive(0)
    robots["c"] = {key: value for key, value in ROBOT.items() if key != "scan_topic"}
    lab.fleet(robots, **settings)
    assert lab.call("safety_filter/reload_fleet", Trigger).success
    lab.until(lambda: services(lab) == {"a", "b"})
    stood_at = a.x
    run(lab, a.go(0.3, 1))
    assert a.x == stood_at
    lab.spin(3)
    steps.clear()
    lab.spin(1)
    assert len(steps) < RATE, "steps are skipped"
    answer = lab.call("safety_filter/clear_scans/a", Trigger)
    assert answer.success
    assert "a has forgotten its scanned pieces: " in answer.message
    assert "the scanners on a/scan: front, rear" in answer.message
    run(lab, a.go(0.3, 1.5))
    assert a.x > stood_at + 0.25
