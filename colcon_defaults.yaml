# colcon does not look inside one package for another, so the messages are named here.
build:
  base-paths: [., wsn_localization_msgs]
list:
  base-paths: [., wsn_localization_msgs]
test:
  base-paths: [., wsn_localization_msgs]
