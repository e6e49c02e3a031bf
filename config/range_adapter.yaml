# Parameters of range_adapter, at their defaults. Pass the file as params_file:=PATH.
# With none set, it reads every topic whose message type is that of a preset.
/wsn/range_adapter:
  ros__parameters:
    preset: ""          # nooploop, dwm1001, mrs, range, gtec, pozyx, decargroup or crazyflie

    # Each of these overrules the preset's. Without a preset, give at least range_field.
    topics: ""          # "/uwb/n_{from}/n_{to}/distance"; * and ** are wildcards
    unit: ""            # "mm"; otherwise the preset's, or m
    range_field: ""     # "nodes.dis"; a path may pass through one list, or pick as in "data[2]"
    from_field: ""      # "id"
    to_field: ""        # "nodes.id"
    sigma_field: ""
    variance_field: ""
    rssi_field: ""

    # For TDoA, in place of range_field: the distance to the peer, less that to the reference.
    difference_field: ""
    reference_field: ""

    # On one robot of several: pass on only the readings of these radios.
    # node_ids: ["robot_1"]

    # Ids that no field or topic gives, or a prefix for those that one does.
    from_id: ""         # "robot_1", or "tag{}"
    to_id: ""           # "anchor{}"

    # For an array with one slot for each peer.
    # slot_ids: ["door", "", "desk"]   # an empty id skips its slot
    drop_repeats: false # for a driver that repeats the last range of a peer that has gone
