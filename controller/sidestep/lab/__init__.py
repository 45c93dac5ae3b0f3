"""An emulated network that leaves the machine as it was, and the traffic to measure it."""
