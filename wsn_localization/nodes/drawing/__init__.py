"""The visualizer's picture, in three stages.

`overlay` aligns an estimate with the ground truth, `picture` turns that into layers of shapes, and
`markers` converts the shapes to RViz markers. Only the last stage needs ROS.
"""
