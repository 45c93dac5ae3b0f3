# The 15-node network of the minimum-interference routing literature, as the TEARD paper uses it.
# Each entry is a two-way cable.
nodes: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14]
links:
  - {source: 0, destination: 1, capacity_mbps: 1200}
  - {source: 0, destination: 2, capacity_mbps: 1200}
  - {source: 0, destination: 3, capacity_mbps: 1200}
  - {source: 1, destination: 2, capacity_mbps: 1200}
  - {source: 1, destination: 4, capacity_mbps: 1200}
  - {source: 1, destination: 10, capacity_mbps: 1200}
  - {source: 2, destination: 3, capacity_mbps: 1200}
  - {source: 2, destination: 5, capacity_mbps: 4800}
  - {source: 2, destination: 6, capacity_mbps: 4800}
  - {source: 3, destination: 7, capacity_mbps: 1200}
  - {source: 3, destination: 8, capacity_mbps: 1200}
  - {source: 4, destination: 10, capacity_mbps: 1200}
  - {source: 4, destination: 11, capacity_mbps: 1200}
  - {source: 5, destination: 6, capacity_mbps: 4800}
  - {source: 5, destination: 9, capacity_mbps: 4800}
  - {source: 5, destination: 10, capacity_mbps: 4800}
  - {source: 6, destination: 8, capacity_mbps: 1200}
  - {source: 6, destination: 9, capacity_mbps: 4800}
  - {source: 7, destination: 8, capacity_mbps: 1200}
  - {source: 8, destination: 9, capacity_mbps: 1200}
  - {source: 8, destination: 14, capacity_mbps: 1200}
  - {source: 9, destination: 10, capacity_mbps: 4800}
  - {source: 10, destination: 11, capacity_mbps: 1200}
  - {source: 10, destination: 12, capacity_mbps: 1200}
  - {source: 11, destination: 12, capacity_mbps: 1200}
  - {source: 12, destination: 13, capacity_mbps: 1200}
  - {source: 13, destination: 14, capacity_mbps: 1200}
