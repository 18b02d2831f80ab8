"""Puts odometry and TF into the shared frame, without ROS: for the node, and for recordings."""
