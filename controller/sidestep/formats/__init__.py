"""Topology and demand files, and the catalogue of named networks."""
