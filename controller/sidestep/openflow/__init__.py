"""The data plane of OpenFlow 1.3 switches. `plane.py` is its front door."""
