"""The qualities of service of the topics."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

LONGEST_BURST = 64
"""Reports that a best-effort reader can take at once."""

HEARING = QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Hears every kind of publisher, and keeps a few seconds of a large field."""

SENDING = QoSProfile(depth=5000)
"""Reaches every kind of subscriber."""

LOSSY = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For both ends of a protocol that makes up for lost messages by itself."""

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A late subscriber gets the last message."""

TF = QoSProfile(depth=100)
"""That of tf2_ros's broadcaster."""
