"""The page: a listener's scene and list, served by viser."""

import io
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout

import viser
from rclpy.node import Node

from ellipse_cbf.errors import InputError
from ellipse_cbf.ros.view import panel
from ellipse_cbf.ros.view.address import Address
from ellipse_cbf.ros.view.camera import Cameras
from ellipse_cbf.ros.view.canvas import Canvas
from ellipse_cbf.ros.view.listener import Listener
from ellipse_cbf.ros.view.roster import STALE, WARN, Row

_PANEL_WIDTH = 380  # pixels
_LIST_PERIOD = 0.25  # s


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Never: viser opens a public tunnel for any client that asks, even without the button."""


class Page:
    """Every browser sees the same, and one that comes late is sent all of it."""

    def __init__(self, server: viser.ViserServer, listener: Listener) -> None:
        self._server = server
        self._listener = listener
        server.gui.configure_theme(show_logo=False, show_share_button=False)
        server.gui.main_panel.dock_right()
        server.gui.main_panel.set_width(_PANEL_WIDTH)
        self._banners = server.gui.add_html("")
        self._cameras = Cameras(server)
        self._canvas = Canvas(server)
        self._table = server.gui.add_html("")
        self._listed = 0.0
        self._starts = 0

    def is_open(self) -> bool:
        """Whether a browser has loaded the page."""
        return bool(self._server.get_clients())

    def has_scene(self) -> bool:
        """Whether anything is drawn but people, whom a simulator may send before any filter."""
        scene = self._listener.scene
        return self._canvas.corners() is not None and scene.count > scene.count_in("people")

    def refresh(self) -> None:
        """Show what has come since the last call."""
        listener = self._listener
        now = time.monotonic()
        listener.listen(now)
        self._canvas.draw(listener.scene.changes())
        if listener.starts != self._starts:
            self._starts = listener.starts
            self._cameras.forget()
        frame = self._cameras.follow(self._canvas.corners())
        self._canvas.draw_grid(frame)
        if now - self._listed >= _LIST_PERIOD:
            self._listed = now
            nodes = listener.roster.nodes(now)
            robots = listener.roster.robots(now)
            boxes = [*nodes, *self._undrawn(robots)] if nodes else [self._waiting()]
            self._banners.content = panel.banners(boxes)
            self._table.content = panel.table(robots)

    def end(self) -> None:
        """Say that the picture, which a browser keeps, is no longer live."""
        words = "The command has ended. This is its last picture."
        self._banners.content = panel.banners([Row("", STALE, "ended", words)])
        if self.is_open():
            self._server.flush()
            time.sleep(0.3)  # for the server's thread to send it

    def _undrawn(self, robots: list[Row]) -> list[Row]:
        """A warning if the scene lacks robots, so that their places do not look free."""
        live = sum(row.level != STALE for row in robots)
        missing = live - self._listener.scene.count_in("robots")
        if missing <= 0:
            return []
        words = "They have no pose, or the filter is too busy to send their markers in time."
        return [Row(f"{missing} of {len(robots)} robots", WARN, "not drawn:", words)]

    def _waiting(self) -> Row:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        others = self._listener.elsewhere
        words = f"None runs in the namespace {self._listener.namespace} of ROS domain {domain}."
        if others:
            words += f" There is one in {', '.join(others[:5])}: choose it with --namespace."
        return Row("for a filter", WARN, "waiting", words)


@contextmanager
def serving(address: Address, namespace: str) -> Iterator[Page]:
    """The page of the filters in `namespace`. ROS must have been started."""
    with ExitStack() as stack:
        node = Node(
            f"ellipse_cbf_view_{os.getpid()}",
            namespace=namespace,
            enable_rosout=False,
            start_parameter_services=False,
        )
        stack.callback(node.destroy_node)
        with redirect_stdout(io.StringIO()):  # viser prints even when told not to
            server = _Server(address.host, address.port, label="ellipse_cbf", verbose=False)
        stack.callback(_stop, server)
        if server.get_port() != address.port:
            raise InputError(f"port {address.port} has just been taken; try again")
        page = Page(server, Listener(node))
        stack.callback(page.end)
        yield page


def _stop(server: viser.ViserServer) -> None:
    with redirect_stdout(io.StringIO()):
        server.stop()
