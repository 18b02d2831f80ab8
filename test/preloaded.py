"""Imported once by the server of `Forked` processes. It must start no thread, and so not ROS."""

import gc
import importlib
import inspect

from rcl_interfaces.msg import ParameterEvent
from rclpy.type_support import check_for_type_support

from ellipse_cbf.ros.outputs import status

for module in (
    "cli.calibrate",
    "cli.check",
    "ros.calibrator",
    "ros.inspection.live",
    "ros.nodes.safety_filter",
    "ros.nodes.simulator",
):
    importlib.import_module(f"ellipse_cbf.{module}")

status._PERIOD = 0.1  # it goes by the wall clock, and most tests wait for several statuses
check_for_type_support(ParameterEvent)  # as each node does; it imports a parser
inspect.getmodule(inspect.currentframe())  # as the first line of a log does; it lists all modules
gc.freeze()  # a collection in a child would copy all of the server's memory
