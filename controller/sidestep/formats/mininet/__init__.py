"""Mininet's topologies: `Topo` objects, `--custom` files and scripts."""
