"""A safety filter for fleets of elliptical robots. Only the names here are public."""

from ellipse_cbf.errors import EllipseCbfError, FleetError, InputError
from ellipse_cbf.filter import SafetyFilter
from ellipse_cbf.fleet.model import Fleet
from ellipse_cbf.fleet.reader import load_fleet
from ellipse_cbf.states import State
from ellipse_cbf.tick.result import Result

__version__ = "0.2.0"
__all__ = [
    "EllipseCbfError",
    "Fleet",
    "FleetError",
    "InputError",
    "Result",
    "SafetyFilter",
    "State",
    "load_fleet",
]
