# robot_localization's ekf_node, fusing our pose with wheel odometry. See docs/nav2.md.
# The names are those of gazebo.launch.py scene:=hall.
ekf_filter_node:
  ros__parameters:
    two_d_mode: true
    map_frame: map
    odom_frame: robot0/odom
    base_link_frame: robot0/base_link
    world_frame: map            # the filter publishes map -> odom
    transform_time_offset: 0.5  # post-dates it, so that Nav2's lookups need not wait

    # Each list chooses from x, y, z, roll, pitch, yaw, their six rates and three accelerations.
    odom0: /wsn/robot0/odom
    odom0_config: [false, false, false, false, false, false,
                   true, true, false, false, false, true,
                   false, false, false]
    pose0: /wsn/robot0/pose
    pose0_config: [true, true, false, false, false, true,
                   false, false, false, false, false, false,
                   false, false, false]

    # The diagonals, in the same order. Version 3.6 takes a covariance that is left out for zero,
    # and its filter then ignores every measurement.
    process_noise_covariance: [0.01, 0.01, 0.01, 0.01, 0.01, 0.01,
                               0.1, 0.1, 0.1, 0.1, 0.1, 0.1,
                               0.01, 0.01, 0.01]
    initial_estimate_covariance: [10000.0, 10000.0, 1.0, 1.0, 1.0, 10.0,
                                  1.0, 1.0, 1.0, 1.0, 1.0, 1.0,
                                  1.0, 1.0, 1.0]
