"""Shows each browser the whole scene from above, until its user moves the camera."""

import math
from typing import Any

import numpy as np
import viser

from ellipse_cbf.arrays import Array

_FIELD = math.radians(20)  # narrow, so that the picture is nearly a plan
_BORDER = 0.06  # share of the scene's size, on each side
_LEAST_BORDER = 0.4  # m
_EMPTY = np.array([[-5.0, -5.0], [5.0, 5.0]])  # m; the frame of a scene with nothing in it
_TILT = 1e-3  # rad; straight down, nothing would say which way is north


class Cameras:
    """The frame only grows, so that it does not follow every move of the robots."""

    def __init__(self, server: viser.ViserServer) -> None:
        self._server = server
        self._frame: Array | None = None  # (2, 2) its lowest and highest x and y
        self._placed: dict[int, Array] = {}  # where each browser's camera was last put
        self._asking: set[Any] = set()  # the browsers whose button was pressed
        button = server.gui.add_button("See all from above")
        button.on_click(lambda event: self._asking.add(event.client_id))

    def forget(self) -> None:
        """Make the frame anew."""
        self._frame = None

    def follow(self, corners: "Array | None") -> Array:
        """Keep the lowest and highest x and y of the scene in sight. Returns the frame."""
        while self._asking:
            self._placed.pop(self._asking.pop(), None)
            self.forget()
        frame = self._frame
        if corners is not None and (frame is None or not _holds(frame, corners)):
            border = max(_BORDER * np.ptp(corners, axis=0).max(), _LEAST_BORDER)
            kept = corners if frame is None else frame
            wanted = np.vstack([corners - border, corners + border, kept])
            frame = np.array([wanted.min(axis=0), wanted.max(axis=0)])
            self._frame = frame
        clients = self._server.get_clients()
        self._placed = {key: place for key, place in self._placed.items() if key in clients}
        frame = _EMPTY if frame is None else frame
        for key, client in clients.items():
            self._place(key, client, frame)
        return frame

    def _place(self, key: int, client: viser.ClientHandle, frame: Array) -> None:
        camera = client.camera
        x, y = frame.mean(axis=0)
        width, depth = np.ptp(frame, axis=0)
        aspect = max(camera.image_width, 1) / max(camera.image_height, 1)
        height = max(depth, width / aspect) / 2 / math.tan(_FIELD / 2)
        place = np.array([x, y - _TILT * height, height])
        last = self._placed.get(key)
        if last is not None and (_near(place, last) or not _near(camera.position, last)):
            return
        self._placed[key] = place
        with client.atomic():
            camera.fov = _FIELD
            camera.near = height / 1000
            camera.far = height * 100
            camera.position = place
            camera.look_at = np.array([x, y, 0.0])
            camera.up_direction = np.array([0.0, 0.0, 1.0])


def _holds(frame: Array, corners: Array) -> bool:
    return bool((frame[0] <= corners[0]).all() and (corners[1] <= frame[1]).all())


def _near(place: Array, other: Array) -> bool:
    return bool(np.linalg.norm(place - other) < 0.002 * other[2])
