"""Small Nav2 parameter files."""

import yaml

BOX = "[[0.4, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.4, -0.2]]"
DWB = {
    "plugin": "dwb_core::DWBLocalPlanner",
    "max_vel_x": 0.4,
    "max_vel_theta": 1.1,
    "acc_lim_x": 0.9,
    "decel_lim_x": -0.7,
    "acc_lim_theta": 1.2,
    "decel_lim_theta": -1.6,
}
MPPI = {"plugin": "nav2_mppi_controller::MPPIController", "vx_max": 0.45, "wz_max": 1.3}
PURSUIT = {"plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController"}
SMOOTHER = {
    "max_velocity": [0.8, 0.0, 1.5],
    "min_velocity": [-0.2, 0.0, -1.5],
    "max_accel": [1.4, 0.0, 2.0],
    "max_decel": [-1.1, 0.0, -2.6],
}
STAMPED = {"enable_stamped_cmd_vel": True}
MONITOR = {"cmd_vel_out_topic": "cmd_vel"}


def nav2(controller=DWB, costmaps=None, **nodes):
    """A file's tree. `costmaps` goes to both of them."""
    costmap = {"robot_radius": 0.3} if costmaps is None else costmaps
    nodes = {"local_costmap": costmap, "global_costmap": costmap} | nodes
    nodes["controller_server"] = {"FollowPath": controller} | nodes.get("controller_server", {})
    tree = {name: {"ros__parameters": values} for name, values in nodes.items()}
    return {name: {name: item} if "costmap" in name else item for name, item in tree.items()}


def dump(tree):
    return yaml.dump(tree, sort_keys=False, default_flow_style=False)
