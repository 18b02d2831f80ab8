# The name and the field must be those of ROS's own type, or its hash differs.
geometry_msgs/TransformStamped[] transforms
