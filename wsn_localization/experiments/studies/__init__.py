"""The simulation studies of both papers, each ending in a table and its plots."""
