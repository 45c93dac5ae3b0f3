# Two cables between the same switches stay two links each way: A-B and A-B~2, B-A and B-A~2.
# Shortest paths use only the lighter one. An adjacency segment reaches the other.
#
#   A === B --- C
#
# Port numbers tell parallel cables apart on live switches.
links:
  - {source: A, source_port: 2, destination: B, destination_port: 2, capacity: 10M, weight: 1}
  - {source: A, source_port: 3, destination: B, destination_port: 3, capacity: 5M, weight: 2}
  - {source: B, source_port: 4, destination: C, destination_port: 2, capacity: 20M, weight: 1}
