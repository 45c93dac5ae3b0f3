"""Flows, admission and link load, the same live and simulated."""
