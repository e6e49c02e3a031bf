# Parameters of range_player, at their defaults. Pass the file as params_file:=PATH.
/wsn/range_player:
  ros__parameters:
    file: ""           # any log or bag that `wsn-localize solve` reads
    odometry_file: ""  # time,id,x,y,yaw, on the log's clock
    timed: true        # false takes a log with times as one still network
    rate: 1.0          # repeats of a still network a second

    # Only for what cannot be guessed from the file.
    columns: ""        # such as "from=tag,to=anchor,range=dist"
    unit: ""           # such as mm
