# CESNET, the Czech research network, as the TEARD paper uses it.
# Each entry is a two-way cable.
nodes: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
links:
  - {source: 0, destination: 1, capacity_mbps: 10000}
  - {source: 0, destination: 9, capacity_mbps: 10000}
  - {source: 1, destination: 2, capacity_mbps: 10000}
  - {source: 2, destination: 3, capacity_mbps: 10000}
  - {source: 2, destination: 10, capacity_mbps: 10000}
  - {source: 2, destination: 11, capacity_mbps: 1000}
  - {source: 2, destination: 17, capacity_mbps: 10000}
  - {source: 4, destination: 9, capacity_mbps: 10000}
  - {source: 4, destination: 12, capacity_mbps: 10000}
  - {source: 5, destination: 6, capacity_mbps: 10000}
  - {source: 5, destination: 9, capacity_mbps: 10000}
  - {source: 6, destination: 9, capacity_mbps: 10000}
  - {source: 6, destination: 10, capacity_mbps: 10000}
  - {source: 7, destination: 9, capacity_mbps: 10000}
  - {source: 7, destination: 10, capacity_mbps: 10000}
  - {source: 8, destination: 9, capacity_mbps: 10000}
  - {source: 8, destination: 10, capacity_mbps: 10000}
  - {source: 9, destination: 10, capacity_mbps: 10000}
  - {source: 9, destination: 14, capacity_mbps: 10000}
  - {source: 10, destination: 11, capacity_mbps: 1000}
  - {source: 10, destination: 15, capacity_mbps: 10000}
  - {source: 11, destination: 13, capacity_mbps: 1000}
  - {source: 12, destination: 13, capacity_mbps: 1000}
  - {source: 12, destination: 14, capacity_mbps: 10000}
  - {source: 13, destination: 14, capacity_mbps: 1000}
  - {source: 14, destination: 15, capacity_mbps: 10000}
  - {source: 14, destination: 16, capacity_mbps: 1000}
  - {source: 14, destination: 17, capacity_mbps: 10000}
  - {source: 14, destination: 19, capacity_mbps: 10000}
  - {source: 16, destination: 17, capacity_mbps: 1000}
  - {source: 17, destination: 18, capacity_mbps: 10000}
  - {source: 17, destination: 19, capacity_mbps: 10000}
