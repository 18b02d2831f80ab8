"""The limits that the velocity smoother or a controller states, with their signs checked."""

from dataclasses import dataclass, field, replace

from ellipse_cbf.fleet.model import Vector
from ellipse_cbf.tools.init.parameters import Group
from ellipse_cbf.tools.init.settings import Parameter

Limit = Parameter[float]
SMOOTHER: dict[str, Vector] = {  # Nav2's defaults for x, y and yaw
    "max_velocity": (0.5, 0.0, 2.5),
    "min_velocity": (-0.5, 0.0, -2.5),
    "max_accel": (2.5, 0.0, 3.2),
    "max_decel": (-2.5, 0.0, -3.2),
}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Magnitudes. A list holds all that bound one quantity, such as accelerating and braking."""

    speed: list[Limit]
    turn_rate: list[Limit]
    reverse: Limit | None = None
    sideways: Limit | None = None
    accel: list[Limit] = field(default_factory=list)
    sideways_accel: list[Limit] = field(default_factory=list)
    turn_accel: list[Limit] = field(default_factory=list)


def smoother_limits(smoother: Group) -> Limits:
    """The velocity smoother's limits, which all of Nav2's path following passes through."""
    top, bottom, accel, decel = (_axes(smoother, key) for key in SMOOTHER)
    return Limits(
        speed=[top[0]],
        turn_rate=[top[2], bottom[2]],
        reverse=bottom[0],
        sideways=top[1],
        accel=[accel[0], decel[0]],
        sideways_accel=[accel[1], decel[1]],
        turn_accel=[accel[2], decel[2]],
    )


def dwb_limits(plugin: Group) -> Limits:
    """DWB's limits are all 0 unless they are given."""

    def both(axis: str) -> list[Limit]:
        return [_size(plugin, f"acc_lim_{axis}"), _size(plugin, f"decel_lim_{axis}", sign=-1)]

    norm = plugin.number("max_speed_xy", 0.0)  # negative for no limit
    speed = [_size(plugin, "max_vel_x")]
    if norm.value > 0:
        speed.append(norm)
    return Limits(
        speed=speed,
        turn_rate=[_size(plugin, "max_vel_theta")],
        reverse=_reverse(plugin.number("min_vel_x", 0.0)),
        sideways=_size(plugin, "max_vel_y"),
        accel=both("x"),
        sideways_accel=both("y"),
        turn_accel=both("theta"),
    )


def mppi_limits(plugin: Group) -> Limits:
    """Accelerations count only if they are given, since Humble's MPPI has none."""
    return Limits(
        speed=[_size(plugin, "vx_max", 0.5)],
        turn_rate=[_size(plugin, "wz_max", 1.9)],
        reverse=_reverse(plugin.number("vx_min", -0.35)),
        sideways=_size(plugin, "vy_max", 0.5),
        accel=[_size(plugin, "ax_max"), _size(plugin, "ax_min", sign=-1)],
        sideways_accel=[_size(plugin, "ay_max"), _size(plugin, "ay_min", sign=-1)],
        turn_accel=[_size(plugin, "az_max")],
    )


def pursuit_limits(plugin: Group) -> Limits:
    """Without its dynamic window, pure pursuit limits only its speed and its turns on the spot."""
    # Lyrical has renamed the speed. There the old name still wins.
    renamed = "max_linear_vel" in plugin and "desired_linear_vel" not in plugin
    limits = Limits(
        speed=[_size(plugin, "max_linear_vel" if renamed else "desired_linear_vel", 0.5)],
        turn_rate=[_size(plugin, "rotate_to_heading_angular_vel", 1.8)],
        turn_accel=[_size(plugin, "max_angular_accel", 3.2)],
    )
    if not plugin.flag("use_dynamic_window", False).value:
        return limits
    return replace(
        limits,
        turn_rate=[*limits.turn_rate, _size(plugin, "max_angular_vel", 2.5)],
        reverse=_reverse(plugin.number("min_linear_vel", -0.5)),
        accel=[_size(plugin, "max_linear_accel", 2.5), _size(plugin, "max_linear_decel", -2.5, -1)],
        turn_accel=[*limits.turn_accel, _size(plugin, "max_angular_decel", -3.2, -1)],
    )


def _size(plugin: Group, key: str, default: float = 0.0, sign: int = 1) -> Limit:
    found = plugin.number(key, default)
    if found.value * sign < 0:
        plugin.robot.slip(found, f"should be {_word(sign)}; its size is used")
    return replace(found, value=abs(found.value))


def _axes(smoother: Group, key: str) -> list[Limit]:
    found = smoother.axes(key, SMOOTHER[key])
    sign = 1 if SMOOTHER[key][0] > 0 else -1
    if any(value * sign < 0 for value in found.value):
        problem = f"must be {_word(sign)} or 0, or the smoother does not start; its size is used"
        smoother.robot.slip(found, problem)
    return [Parameter(abs(value), found.name, found.node, found.given) for value in found.value]


def _reverse(lowest: Limit) -> Limit | None:
    """A controller that never reverses sets no limit, because the recoveries still back up."""
    return replace(lowest, value=-lowest.value) if lowest.value < 0 else None


def _word(sign: int) -> str:
    return "positive" if sign > 0 else "negative"
