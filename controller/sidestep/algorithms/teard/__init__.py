"""Cao, Ha and Tran, "A Novel Traffic Engineering Routing Algorithm": TEARD and its baselines."""
