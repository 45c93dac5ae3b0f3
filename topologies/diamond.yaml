# The smallest network with a choice. Shortest paths send everything from A to D over B;
# a segment through C uses the other half.
#
#      B
#    /   \
#   A     D
#    \   /
#      C
#
# Each entry is a two-way cable, and the nodes are the ends of the cables.
links:
  - {source: A, destination: B, capacity: 10M, delay: 1ms}
  - {source: B, destination: D, capacity: 10M, delay: 1ms}
  - {source: A, destination: C, capacity: 10M, delay: 2ms}
  - {source: C, destination: D, capacity: 10M, delay: 2ms}
