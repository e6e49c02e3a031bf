"""Positions from who hears whom: TCRL, the DV baselines and the likelihood of links."""
