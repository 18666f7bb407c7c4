<?xml version="1.0"?>
<package format="3">
  <name>nav2_msgs</name>
  <version>0.0.0</version>
  <description>For tests only: the fields of Nav2's action that the bridge uses.</description>
  <maintainer email="nobody@example.invalid">robot-rendezvous</maintainer>
  <license>MIT</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
