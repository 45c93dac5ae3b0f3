"""A Mininet that the user runs: finding its hosts, checking it, and preparing it for labels."""
