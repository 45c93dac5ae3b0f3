"""Routing algorithms: one interface, one registry, one file each."""
