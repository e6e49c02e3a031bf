# Parameters of tcrl_server, at their defaults. Use a copy of this file with
#   ros2 run wsn_localization tcrl_server --ros-args -r __ns:=/wsn --params-file tcrl_server.yaml
/**/tcrl_server:
  ros__parameters:
    anchors_file: ""   # id,x,y[,z]; a request may bring its own anchors instead
    dim: 2
    method: auto       # or likelihood, tcrl, dv-hop, dv-rnd, dv-ndr; auto also uses any ranges
    radius: 0.0        # the radios' reach in metres; 0 fits it
    expiry: 10.0       # seconds after which a reading is forgotten
    period: 0.0        # seconds between solves; 0 solves only on request
    publish_tf: false  # publish the TF tree of the last result while no frame_merger runs

    # Only for method tcrl.
    tcrl_sigma: 0.9        # the correction parameter on link lengths
    tcrl_min_dif: 0.0001   # a search stops when the cost falls by less than this share,
    tcrl_max_num: 200      # or after this many steps
    tcrl_starts: 3         # p
    tcrl_start: dv-ndr     # or grown, and the paper's own same and different
    tcrl_correction: true  # promote nodes that have the right neighbours to anchors
    tcrl_seed: 0
