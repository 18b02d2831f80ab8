"""What the commands `init`, `check`, `calibrate` and `report` do, without ROS."""
