# A network that is partly upgraded. B and E are plain IP routers: they forward by destination
# and never see a label.
#
#   A --- B --- F
#   |     |     |
#   C --- D --- E
#
# Once there is a list of nodes it has to name them all, which catches slips in the links.
nodes:
  - A
  - {name: B, ip_only: true}
  - C
  - D
  - {name: E, ip_only: true}
  - F
links:
  # An anchor (&) names values that other entries take over (<<).
  - {source: A, destination: B, <<: &cable {capacity: 10M, delay: 1ms}}
  - {source: B, destination: F, <<: *cable}
  - {source: A, destination: C, <<: *cable}
  - {source: C, destination: D, <<: *cable}
  - {source: B, destination: D, <<: *cable}
  - {source: D, destination: E, <<: *cable}
  - {source: E, destination: F, <<: *cable}
