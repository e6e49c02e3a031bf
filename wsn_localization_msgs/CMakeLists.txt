cmake_minimum_required(VERSION 3.16)
project(wsn_localization_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AgentSummary.msg
  msg/LocalFrame.msg
  msg/LocalFrames.msg
  msg/M1.msg
  msg/M1Array.msg
  msg/M2.msg
  msg/M2Array.msg
  msg/MergerState.msg
  msg/NeighborRanges.msg
  msg/NodeCovariances.msg
  msg/NodePosition.msg
  msg/NodePositions.msg
  msg/RangeDifferences.msg
  msg/SharedMap.msg
  msg/SharedPoses.msg
  srv/Localize.srv
  srv/SaveSurvey.srv
  srv/SetAnchors.srv
  DEPENDENCIES geometry_msgs std_msgs
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
