"""The OpenFlow 1.3 protocol: connections, messages and roles."""
