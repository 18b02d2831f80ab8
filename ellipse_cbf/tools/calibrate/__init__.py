"""Measures a base's latency and accelerations. It needs no ROS; `procedure.py` has the stages."""
