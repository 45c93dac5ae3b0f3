"""One file for each format of topologies or demands."""
