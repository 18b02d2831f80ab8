"""TF without ROS: its messages as bytes, and the tree of frames that they describe."""
