# One robot under four ceiling anchors, driven by Nav2 (Jazzy). docs/nav2.md walks through it.
# Give this file as params_file to our launch files and to Nav2's navigation_launch.py.
# The names are those of gazebo.launch.py scene:=hall. For your robot, change the marked lines.

/wsn/**:
  ros__parameters:
    anchors_file: hall_anchors.csv   # CHANGE; our launch files also look beside this file
    map_frame: map                   # the name that Nav2 expects
    # map_origin: [0.0, 0.0, 0.0]    # the anchors' origin on your floor map: x, y and yaw
    # odometry_topics: ["robot0=/odom"]   # unless the odometry is on /<id>/odom or /wsn/<id>/odom
    # antenna_x: 0.0                 # metres from the base to the antenna, ahead
    # antenna_y: 0.0                 # and to the left

# The rest is Nav2's. Its transform and goal tolerances are left at their defaults. There is no floor
# map and no lidar, so this robot does NOT see obstacles: add your static and obstacle layers.

bt_navigator:
  ros__parameters:
    robot_base_frame: robot0/base_link   # CHANGE
    odom_topic: /wsn/robot0/odom         # CHANGE
    default_server_timeout: 1000         # ms; a busy computer misses the default of 20
    error_code_names: [compute_path_error_code, follow_path_error_code]

controller_server:
  ros__parameters:
    odom_topic: /wsn/robot0/odom         # CHANGE
    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_mppi_controller::MPPIController
      critics: [ConstraintCritic, CostCritic, GoalCritic, GoalAngleCritic, PathAlignCritic,
                PathFollowCritic, PathAngleCritic, PreferForwardCritic]

local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: robot0/odom           # CHANGE
      robot_base_frame: robot0/base_link  # CHANGE
      robot_radius: 0.3                   # CHANGE
      rolling_window: true
      plugins: [inflation_layer]
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer

global_costmap:
  global_costmap:
    ros__parameters:
      robot_base_frame: robot0/base_link  # CHANGE
      robot_radius: 0.3                   # CHANGE
      width: 15                           # CHANGE: the hall, in whole metres from the origin
      height: 10                          # CHANGE
      plugins: [inflation_layer]
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer

behavior_server:
  ros__parameters:
    local_frame: robot0/odom              # CHANGE
    robot_base_frame: robot0/base_link    # CHANGE

# Nav2's velocities pass through this node, which does not start without a zone and a sensor.
collision_monitor:
  ros__parameters:
    odom_frame_id: robot0/odom            # CHANGE
    base_frame_id: robot0/base_link       # CHANGE
    cmd_vel_out_topic: /wsn/robot0/cmd_vel   # CHANGE
    polygons: [stop]
    stop: {type: circle, radius: 0.4, action_type: stop}
    observation_sources: [scan]
    scan: {type: scan, topic: scan, enabled: false}   # CHANGE if you have a lidar

# Nothing docks here, but navigation_launch.py starts this server, and it needs a plugin.
docking_server:
  ros__parameters:
    fixed_frame: robot0/odom              # CHANGE
    base_frame: robot0/base_link          # CHANGE
    dock_plugins: [dock]
    dock:
      plugin: opennav_docking::SimpleChargingDock
