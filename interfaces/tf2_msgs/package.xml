<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The one message of tf2_msgs that ellipse_cbf uses, for ROS installed with pip.</description>
  <maintainer email="maintainers@ellipse-cbf.invalid">The ellipse_cbf project</maintainer>
  <license>Apache-2.0</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
