"""`ellipse-cbf demo`: a scenario through the real nodes, over DDS, on this host only."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ellipse_cbf.cli.outputs import advance, prepare, progress_bar
from ellipse_cbf.errors import EllipseCbfError
from ellipse_cbf.fleet.reader import load_fleet
from ellipse_cbf.fleet.shipped import find_fleet
from ellipse_cbf.ros import keep_on_this_host, require_ros
from ellipse_cbf.sim import plots
from ellipse_cbf.sim.plant import Plant

_PATIENCE = 60.0  # s for a node to come up


def run(arguments: argparse.Namespace) -> int:
    """Start the nodes, watch them, and fail on contact or a missed goal."""
    fleet = load_fleet(find_fleet(arguments.fleet))
    Plant(fleet)  # refuses a file that cannot be simulated, before anything starts
    figure, animation = (arguments.out / (fleet.path.stem + end) for end in (".png", ".gif"))
    prepare(figure, (".png",))
    require_ros()
    # A domain of its own keeps the demo away from real robots that this host talks to.
    taken = os.environ.get("ROS_DOMAIN_ID", "0")
    domains = [domain for domain in range(215, 233) if str(domain) != taken]
    keep_on_this_host(domains[os.getpid() % len(domains)])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    from ellipse_cbf.ros.inspection.observer import observing

    namespace = f"/demo_{os.getpid()}"
    print(f"Running {fleet.path.stem} through safety_filter and simulator", flush=True)
    with ExitStack() as stack:
        observer = stack.enter_context(observing(fleet, namespace))
        alive: list[Callable[[], None]] = []

        def wait(until: Callable[[], bool], what: str) -> None:
            deadline = time.monotonic() + _PATIENCE
            while not until():
                observer.listen(0.05)
                for check in alive:
                    check()
                if time.monotonic() > deadline:
                    raise EllipseCbfError(f"nothing came from {what} in {_PATIENCE:g} s")

        for module, settings in (("simulator", []), ("safety_filter", ["-p", "autostart:=false"])):
            alive.append(stack.enter_context(_node(module, fleet.path, namespace, settings)))
        # The filter is activated only once it is heard, so that the referee misses nothing.
        wait(observer.has_news, "the simulator")
        wait(observer.reaches_filter, "the filter")
        observer.begin()
        for transition in ("configure", "activate"):
            wait(observer.request(transition), "the filter")
        with progress_bar(fleet.duration, quiet=False) as bar:
            while observer.time < fleet.duration and not observer.referee.arrived.all():
                wait(observer.has_news, "the simulator")
                advance(bar, observer.time, observer.referee.arrived.sum(), len(fleet.robots))
    summary = observer.referee.summary()
    print(summary.text(), flush=True)
    frames = observer.frames()
    plots.write_figure(figure, fleet, frames)
    plots.write_animation(animation, fleet, frames)
    print(f"Wrote {animation} and {figure}")
    return int(summary.contact or bool(summary.missed))


@contextmanager
def _node(
    module: str, fleet: Path, namespace: str, settings: list[str]
) -> Iterator[Callable[[], None]]:
    """Run a node as a process. Yields a check that raises, with its log, if it has ended."""
    quoted = "'" + str(fleet.resolve()).replace("'", "''") + "'"
    command = [sys.executable, "-m", f"ellipse_cbf.ros.nodes.{module}", "--ros-args"]
    command += ["-p", f"fleet:={quoted}", "-r", f"__ns:={namespace}", *settings]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)

        def check() -> None:
            if process.poll() is not None:
                log.seek(0)
                raise EllipseCbfError(
                    f"{module} ended with status {process.returncode}:\n{log.read()}"
                )

        try:
            yield check
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
