"""Runs users' Ryu and os-ken apps on the controller's connections. `runtime` is the way in."""
