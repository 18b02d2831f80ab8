"""The `safety_filter` node: its lifecycle, parameters and services round a `Session`."""

import gc
import math
import sys
import time
from collections.abc import Callable, Iterator
from concurrent import futures
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from rclpy.task import Future
from std_srvs.srv import Trigger

from ellipse_cbf.errors import EllipseCbfError, InputError
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.room import Room
from ellipse_cbf.ros.inputs.clearing import ClearingServices
from ellipse_cbf.ros.inputs.emergency import EmergencyStop
from ellipse_cbf.ros.middleware.pacing import Pacer, TickTiming
from ellipse_cbf.ros.middleware.runtime import (
    declare,
    declare_flag,
    declare_fleet,
    declare_names,
    run_node,
)
from ellipse_cbf.ros.middleware.topics import refuse_unusable
from ellipse_cbf.ros.nodes.managed import Bond, answer_every_transition
from ellipse_cbf.ros.nodes.reloading import start_loading
from ellipse_cbf.ros.outputs.markers import ROOM_PERIOD, Markers
from ellipse_cbf.ros.outputs.status import RosLog, Status, status_period
from ellipse_cbf.ros.session import Session, Snapshot
from ellipse_cbf.tick.adviser import LOG
from ellipse_cbf.tick.arguments import LIVE_KEYS, check_tuning, controlled_rows

_SUCCESS = TransitionCallbackReturn.SUCCESS
_TYPES_PERIOD = 2.0  # s
_MAP_PERIOD = 0.05  # s


class FilterNode(LifecycleNode):
    """Whenever it has topics, it publishes on them every tick; zeros unless it is active."""

    def __init__(self) -> None:
        super().__init__("safety_filter")
        self._file = declare_fleet(self)
        controls = declare_names(self, "controls", "The robots to command; all if empty.")
        self._controls = controls or None
        controlled_rows(self._file, self._controls)
        refuse_unusable(self._file, self.resolve_topic_name)
        autostart = declare_flag(self, "autostart", True, "Configure and activate at start.")
        bonded = declare_flag(self, "bond", False, "Wait for Nav2's lifecycle manager, and bond.")
        self._autostart = autostart and not bonded
        self._bond = Bond(self) if bonded else None
        answer_every_transition(self)
        self._marker_rate = declare(self, "marker_rate", 10.0, "Hz of the markers.")
        if not (isinstance(self._marker_rate, int | float) and self._marker_rate > 0):
            raise InputError(f"marker_rate must be a number above 0, not {self._marker_rate!r}")
        for name, key in LIVE_KEYS.items():
            value = getattr(self._file, name)
            declare(
                self,
                name,
                value,
                key.description,
                read_only=False,
                additional_constraints=key.allowed,
            )
        check_tuning(self._tuning())
        self.add_on_set_parameters_callback(self._check_parameters)

        self._session: Session | None = None
        self._latest: Session | None = None  # outlasts a cleanup, for what it knows of the robots
        self._configured = False
        self._active = False
        self._retune = False
        self._reload: tuple[futures.Future[Fleet], Future] | None = None
        self._pacer = Pacer(self, 1 / self._file.rate)
        self._status = Status(self)
        self._markers = Markers(self)
        LOG.addHandler(RosLog(self))
        self._tasks: dict[str, tuple[float, Iterator[None]]] = {}
        self._listeners = 0  # of the markers
        self._warned = False  # of the map
        self._emergency = EmergencyStop(self)
        self._clearing = ClearingServices(self, self._clear_scans)
        group = MutuallyExclusiveCallbackGroup()  # its wait must not block the other services
        self.create_service(Trigger, "~/reload_fleet", self._on_reload, callback_group=group)

    def run(self, interrupted: Callable[[], bool]) -> None:
        """Tick until a signal has come and the robots are at rest."""
        if self._autostart:
            self._open(self._file)  # here its errors reach the user; a transition would hide them
            self.trigger_configure()
            self.trigger_activate()
        try:
            while self._session or not interrupted():
                self._tick(self._pacer.wait(), interrupted())
        finally:
            if self._session:
                self._session.end()

    def on_configure(self, state: Any) -> Any:
        """Create the topics."""
        if not self._session:
            self._open(self._file)
        self._configured = True
        return _SUCCESS

    def on_activate(self, state: Any) -> Any:
        """Let commands through."""
        self._active = True
        return _SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        """Bring the robots to rest, and hold them there."""
        self._active = False
        return _SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        """Give up the topics, once the robots are at rest."""
        self._configured = False
        self._active = False
        return _SUCCESS

    on_shutdown = on_cleanup
    on_error = on_cleanup

    def _tick(self, timing: TickTiming, ending: bool) -> None:
        emergency = self._emergency.engaged()
        swapping = self._follow_reload()
        if self._bond:
            self._bond.keep(self._active and not ending)
        session = self._session
        if not session:
            return
        if self._retune:
            session.safety.tune(**self._tuning())
            self._retune = False
        if emergency:
            hold = "emergency stop"
        elif ending:
            hold = "shutting down"
        elif not self._active:
            hold = "the node is not active"
        elif timing.fault:
            hold = timing.fault
        elif swapping:
            hold = "changing to the new fleet file"
        else:
            hold = ""
        snapshot = session.tick(timing, hold)
        self._status.record(session, snapshot, timing)
        if not session.skipped:
            self._start_tasks(session, snapshot)
        if (ending or not self._configured) and session.at_rest:
            session.end()
            self._pacer.clear()
            self._session = None

    def _open(self, fleet: Fleet) -> None:
        self._session = Session(self, fleet, self._controls, self._latest)
        self._latest = self._session
        self._clearing.offer(fleet.robots[row] for row in self._session.rows)
        self._retune = True
        self._markers.prepare(fleet)
        self._pacer.period = 1 / fleet.rate
        self._tasks = {}
        self._warned = False
        self._pacer.clear()
        self.get_logger().info(f"commanding {len(self._session.rows)} robots of {fleet.path}")
        if fleet.grid:
            for warning in fleet.grid.warnings:
                self.get_logger().warning(warning)
        gc.collect()
        gc.freeze()  # a full collection of the libraries' objects would take several periods

    def _start_tasks(self, session: Session, snapshot: Snapshot) -> None:
        listeners = self._markers.listeners()
        room_period = 0 if listeners > self._listeners else ROOM_PERIOD
        self._listeners = listeners
        statuses = self._status.publish(session, snapshot)
        self._start_task("plans", 0, session.take_plans())
        self._start_task("clean scans", 0, session.publish_clean_scans())
        self._start_task("map", _MAP_PERIOD, session.take_map(self._show_map))
        self._start_task("types", _TYPES_PERIOD, self._status.check_types(session))
        self._start_task("diagnostics", status_period(session), statuses)
        self._start_task("lines", 0, self._markers.publish_lines(snapshot))
        self._start_task("markers", 1 / self._marker_rate, self._markers.publish(session, snapshot))
        self._start_task("room", room_period, self._markers.publish_room())

    def _start_task(self, name: str, period: float, task: Iterator[None]) -> None:
        """Unless the last of its name is under way, or was started less than `period` s ago."""
        now = time.monotonic()
        started, last = self._tasks.get(name, (-math.inf, None))
        if now - started >= period and not self._pacer.busy(last):
            self._tasks[name] = now, task
            self._pacer.add(task)

    def _show_map(self, room: Room) -> None:
        self._markers.set_pieces(room.pieces, room.keep_out.pieces)
        self._listeners = 0  # so that the walls are sent at once
        if not self._warned:
            for warning in room.warnings:
                self.get_logger().warning(f"{self._file.map_topic}: {warning}")
        self._warned = bool(room.warnings)

    def _tuning(self) -> dict[str, Any]:
        return {name: self.get_parameter(name).value for name in LIVE_KEYS}

    def _check_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        simulated = self.get_parameter("use_sim_time").value
        if any(p.name == "use_sim_time" and p.value != simulated for p in parameters):
            return SetParametersResult(successful=False, reason="use_sim_time is fixed at start")
        try:
            check_tuning({p.name: p.value for p in parameters if p.name in LIVE_KEYS})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._retune = True
        return SetParametersResult(successful=True)

    def _clear_scans(self, name: str) -> tuple[bool, str]:
        if not self._session:
            return False, "the node is not configured, so it remembers no scans"
        answer = self._session.clear_scans(name)
        self.get_logger().info(answer)
        return True, answer

    async def _on_reload(self, request: Trigger.Request, response: Trigger.Response) -> Any:
        done = Future(executor=self.executor)
        self._reload = start_loading(self._file.path, self._controls), done
        response.success, response.message = await done
        return response

    def _follow_reload(self) -> bool:
        """Change to a reloaded file once the robots stand. Returns whether that is waited for."""
        if not self._reload or not self._reload[0].done():
            return False
        loading, done = self._reload
        try:
            fleet = loading.result()
            refuse_unusable(fleet, self.resolve_topic_name)
        except Exception as error:  # whatever went wrong with the new file, the old one runs on
            why = str(error) if isinstance(error, EllipseCbfError) else repr(error)
            self.get_logger().error(f"the fleet is unchanged: {why}")
            answer = False, why
        else:
            if self._session and not self._session.at_rest:
                return True
            self._change_file(fleet)
            answer = True, f"now running {', '.join(fleet.names)}"
        self._reload = None
        done.set_result(answer)
        return False

    def _change_file(self, fleet: Fleet) -> None:
        """A value that was set as a parameter stays, unless the file has changed it too."""
        edited = [name for name in LIVE_KEYS if getattr(fleet, name) != getattr(self._file, name)]
        self.set_parameters([Parameter(name, value=getattr(fleet, name)) for name in edited])
        self._file = fleet
        if self._session:
            self._open(fleet)


def main() -> int:
    """Run the node."""
    return run_node(FilterNode)


if __name__ == "__main__":
    sys.exit(main())
