"""Tests of what the tracker assumes: who stands still, whose ranges fit, which id is whose."""
