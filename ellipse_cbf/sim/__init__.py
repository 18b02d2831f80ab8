"""Simulation without ROS: plant, nominal controller, runs and plots."""
