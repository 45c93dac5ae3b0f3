"""Topology and demand files, and the catalogue of named networks.

`topology`, `demands`, `series`, `windows` and `plans` each load one kind of file. On the way,
`source` decodes it, `syntax` parses it, one of the `readers` finds its nodes, links or demands,
`entries` converts their values, and `assembly` makes a network of a topology's.
"""
