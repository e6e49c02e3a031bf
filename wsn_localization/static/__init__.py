"""The default method for still networks with ranges. `solve.py` runs the stages in the folders.

Lengths are in median ranges throughout. A cost is -2 log(likelihood). There are n nodes and m
links, in dim dimensions. A component is a set of nodes that is rigid, in a frame of its own.
"""
