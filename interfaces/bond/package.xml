<?xml version="1.0"?>
<package format="3">
  <name>bond</name>
  <version>0.0.0</version>
  <description>The one message of bond that ellipse_cbf uses, for ROS installed with pip.</description>
  <maintainer email="maintainers@ellipse-cbf.invalid">The ellipse_cbf project</maintainer>
  <license>Apache-2.0</license>
  <depend>std_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
