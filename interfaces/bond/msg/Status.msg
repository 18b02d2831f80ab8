# The name and the fields must be those of ROS's own type, or its hash differs.
std_msgs/Header header
string id
string instance_id
bool active
float32 heartbeat_timeout
float32 heartbeat_period
