"""Finds switches, links and hosts, and what fits through them."""
