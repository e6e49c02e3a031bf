# Parameters of range_serial, at their defaults. Pass the file as params_file:=PATH.
/wsn/range_serial:
  ros__parameters:
    port: ""            # "/dev/ttyACM0"; a name under /dev/serial/by-id survives replugging
    baud: 0             # 0 tries 115200, 921600 and 250000
    start_command: ""   # "INITF -MULTI -ADDR=0 -PADDR=[1,2,3]" for a silent DWM3001CDK
    from_id: ""         # "robot_1"; otherwise the radio is tag, or tagN if it prints its number
