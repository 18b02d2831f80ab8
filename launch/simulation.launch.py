"""The safety filter in front of simulated robots, and RViz on request."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

ARGUMENTS = {
    "scenario": ("paper_four", "A shipped scenario's name, or the path of a fleet file."),
    "rviz": ("false", "Open RViz."),
    "teleop": ("", "Robots that get no go-to-goal commands, with commas between."),
    "namespace": ("", "Goes before the nodes and every relative topic."),
    "use_sim_time": ("false", "Follow /clock, which something else must publish."),
}


def generate_launch_description() -> LaunchDescription:
    """The `safety_filter` and `simulator` nodes; if one ends, all do."""

    def value(name: str, kind: type) -> ParameterValue:
        return ParameterValue(LaunchConfiguration(name), value_type=kind)

    actions = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    shared = {"fleet": value("scenario", str), "use_sim_time": value("use_sim_time", bool)}
    namespace, rviz = LaunchConfiguration("namespace"), IfCondition(LaunchConfiguration("rviz"))
    actions += [
        Node(
            package="ellipse_cbf",
            executable=executable,
            namespace=namespace,
            parameters=[shared | more],
            output="screen",
            on_exit=Shutdown(),
        )
        for executable, more in (
            ("safety_filter", {}),
            ("simulator", {"teleop": value("teleop", str)}),
        )
    ]
    config = PathJoinSubstitution([FindPackageShare("ellipse_cbf"), "config", "ellipse_cbf.rviz"])
    actions += [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", config],
            condition=rviz,
        ),
        # RViz warns unless its fixed frame is in TF.
        Node(
            package="tf2_ros",
            executable="static_transform_publisher",
            arguments=["--frame-id", "map", "--child-frame-id", "ellipse_cbf"],
            condition=rviz,
        ),
    ]
    return LaunchDescription(actions)
