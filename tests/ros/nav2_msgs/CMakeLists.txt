# Give -DDISTRIBUTION=jazzy or kilted, which picks the folder with the action's definition.
cmake_minimum_required(VERSION 3.20)
project(nav2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(nav_msgs REQUIRED)
rosidl_generate_interfaces(nav2_msgs
  "${CMAKE_CURRENT_SOURCE_DIR}/${DISTRIBUTION}:action/NavigateThroughPoses.action"
  DEPENDENCIES geometry_msgs nav_msgs)
ament_package()
