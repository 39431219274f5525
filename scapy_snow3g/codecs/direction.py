"""The DIRECTION bit, which is the same in every generation."""

UPLINK = 0
DOWNLINK = 1
DIRECTION_NAMES = ("ul", "dl")
