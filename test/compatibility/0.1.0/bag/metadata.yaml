rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 0
  files:
  - duration:
      nanoseconds: 0
    message_count: 11
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1798138178268153600
  message_count: 11
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798138178268153600
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 11
    topic_metadata:
      name: /wsn/ranges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: wsn_localization_msgs/msg/NeighborRanges
      type_description_hash: 
        RIHS01_7eb26c9bfa8e1022bd6ccade091ae60499ed6d2763d83bf2b388f886139abd34
  version: 8
