# Parameters of frame_merger, at their defaults. Pass the file as params_file:=PATH.
# Give every merger the same values. For one on a robot, the key is /wsn/frame_merger_<id>.
# An agent takes from the leading merger the anchors, the frame and the robots' settings.
/wsn/frame_merger:
  ros__parameters:
    dim: 2
    method: auto
    rate: 20.0                 # most updates a second

    # What fixes the frame. With none of these the network chooses its own axes.
    anchors_file: ""           # id,x,y[,z][,sigma]
    # axes: ["door", "window", "desk"]   # origin, a node on +x, a node on the +y side
    frame_file: ""             # the frame is saved here, and taken up again at the next start
    map_frame: wsn_map         # Nav2 expects map
    map_origin: [0.0, 0.0, 0.0]   # x, y and yaw of the anchors' origin in map_frame

    heights_file: ""           # id,z of radios at known heights, for a 2D solve from slant ranges
    # height_range: [0.0, 2.0] # the heights between which the other radios lie
    # still_ids: ["beacon_1"]  # nodes that never move hold the frame in place
    expiry: 10.0               # seconds of silence after which a sensor or a tag is forgotten
    max_delay: 1.0             # seconds after its stamp at which a message is too late

    # Robots. {id} is the id of the robot's radio; "0x1A=/turtle/odom" names one topic outright.
    odometry_topics: ["{id}/odom", "/{id}/odom"]
    robot_tf_topic: /tf        # "/{id}/tf" if each robot has a TF tree of its own
    transform_tolerance: 1.0   # seconds by which the transform to odom is post-dated
    antenna_x: 0.0             # metres from the base to the antenna, ahead
    antenna_y: 0.0             # and to the left
    antennas_file: ""          # id,robot,x,y[,z] for robots that differ, or have several antennas

    max_frames: 2000           # nodes past this number are in positions, but not in TF
    leader_timeout: 1.5        # seconds of a leader's silence after which another takes over
