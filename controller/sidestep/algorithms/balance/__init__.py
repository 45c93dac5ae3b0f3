"""Sidestep's own algorithm, and the default."""
