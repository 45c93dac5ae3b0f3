"""Simulation, planning and the papers' experiments. None of it needs a switch."""
