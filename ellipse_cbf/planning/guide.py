"""The parts of guidance, in the order in which they change a nominal command."""

from dataclasses import replace

import numpy as np

from ellipse_cbf.arrays import Array, indices, on_any_axis, record, some
from ellipse_cbf.estimation.request import Request
from ellipse_cbf.fleet.model import Fleet, column
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.planning.cadence import Cadence
from ellipse_cbf.planning.escape import Escape
from ellipse_cbf.planning.steering.steering import Steered, Steering
from ellipse_cbf.planning.traffic.driver import Manner, Order
from ellipse_cbf.planning.traffic.traffic import Directions, Traffic
from ellipse_cbf.planning.yielding import make_way
from ellipse_cbf.planning.zones import zone_scale
from ellipse_cbf.safety.bodies import Bodies
from ellipse_cbf.safety.drives import Drives
from ellipse_cbf.safety.gaps import Gaps
from ellipse_cbf.safety.history import Braking
from ellipse_cbf.safety.pairs import Scene
from ellipse_cbf.safety.scanned import Scanned


@record
class Guidance:
    """What guidance makes of one tick. Arrays cover the own robots."""

    twists: Array  # (3, n)
    steered: Array  # (n,) bool: turned round something
    threat: Array  # (n,) identity of the body that steering last saw in the way, or -1
    leaving: Array  # (n,) bool: on its way out of a margin
    traffic: Directions

    @staticmethod
    def none(twists: Array) -> "Guidance":
        """The twists as they are."""
        nobody = np.zeros(twists.shape[1], bool)
        return Guidance(
            twists, nobody, np.full(len(nobody), -1), nobody, Directions(twists, nobody)
        )


class Guide:
    """Each tick, `pace` comes before the near pairs are known, and `steer` after."""

    def __init__(
        self, fleet: Fleet, rows: Array, drives: Drives, room: Room, cadence: Cadence
    ) -> None:
        self._rows, self._drives, self._zones = rows, drives, room.speed_zones
        self.traffic = Traffic(fleet, rows, room, cadence)
        self._steering = Steering(drives, rows, room, column(fleet.robots, "priority"), cadence)
        self._escape = Escape(drives)
        self._yields = column(fleet.robots, "yields")[rows]

    def pace(
        self,
        fleet: Fleet,
        request: Request,
        bodies: Bodies,
        scanned: Scanned | None,
        braking: Braking,
    ) -> tuple[Request, Directions]:
        """The request of planners that would keep their turns, and the zones' speed limits."""
        circling = self._steering.circling & fleet.steering
        directions = self.traffic.direct(
            fleet, bodies, scanned, request, braking.previous, circling
        )
        if directions.orders:
            request = request.directed(directions.twists)
        if self._zones:
            request = request.scaled(
                zone_scale(self._zones, self._drives, braking, request.admissible)
            )
        return request, directions

    def steer(
        self,
        fleet: Fleet,
        request: Request,
        directions: Directions,
        scene: Scene,
        gaps: Gaps,
        braking: Braking,
    ) -> Guidance:
        """The twists that go round what is in the way, aside for others, and out of margins."""
        if not fleet.steering:
            steered = Steered.not_at_all(request.admissible)
        else:
            steered = self._steering.steer(
                fleet, scene, gaps, request.nominal, request.admissible, braking, directions
            )
        twists = steered.twists
        if some(yielding := self._yields & request.idle):
            yielding &= ~request.faulty & ~directions.scheduled
            twists = make_way(scene, gaps, self._drives, twists, yielding)
        twists = self._escape.steer(scene, gaps, twists)
        turned = on_any_axis(twists != request.admissible)
        if self._zones and some(turned):
            twists = twists * np.where(
                turned, zone_scale(self._zones, self._drives, braking, twists), 1
            )
        if len(waiting := indices(steered.leader >= 0)):
            pairs = zip(self._rows[waiting].tolist(), steered.leader[waiting].tolist(), strict=True)
            waits = {row: Order((0, 0, 0), Manner.WAITING, leader) for row, leader in pairs}
            directions, turned[waiting] = (
                replace(directions, orders=directions.orders | waits),
                False,
            )
        return Guidance(twists, turned, steered.threat, self._escape.leaving, directions)
