# The 14-node NSFNET. Sites and cables are those of SNDlib's nobel-us; delays follow from the sites.
# It states no capacity, so --capacity sets it: AntLBR uses 100M, and symmetric routing 10G.
nodes:
  - {name: Palo-Alto, latitude: 37.25, longitude: -122.07}
  - {name: San-Diego, latitude: 32.42, longitude: -117.08}
  - {name: Boulder, latitude: 40.0, longitude: -105.16}
  - {name: Washington, latitude: 38.52, longitude: -77.02}
  - {name: Atlanta, latitude: 33.44, longitude: -84.23}
  - {name: Urbana-Champaign, latitude: 40.06, longitude: -88.14}
  - {name: Ann-Arbor, latitude: 42.16, longitude: -83.43}
  - {name: Lincoln, latitude: 40.47, longitude: -96.42}
  - {name: Princeton, latitude: 40.21, longitude: -74.39}
  - {name: Ithaca, latitude: 42.26, longitude: -76.3}
  - {name: Pittsburgh, latitude: 40.26, longitude: -79.58}
  - {name: Houston, latitude: 29.45, longitude: -95.21}
  - {name: Salt-Lake-City, latitude: 40.39, longitude: -111.55}
  - {name: Seattle, latitude: 47.33, longitude: -122.24}
links:
  - [Palo-Alto, San-Diego]
  - [Palo-Alto, Salt-Lake-City]
  - [Palo-Alto, Seattle]
  - [San-Diego, Houston]
  - [San-Diego, Seattle]
  - [Boulder, Lincoln]
  - [Boulder, Houston]
  - [Boulder, Salt-Lake-City]
  - [Washington, Princeton]
  - [Washington, Ithaca]
  - [Washington, Houston]
  - [Atlanta, Pittsburgh]
  - [Atlanta, Houston]
  - [Urbana-Champaign, Lincoln]
  - [Urbana-Champaign, Pittsburgh]
  - [Urbana-Champaign, Seattle]
  - [Ann-Arbor, Princeton]
  - [Ann-Arbor, Ithaca]
  - [Ann-Arbor, Salt-Lake-City]
  - [Princeton, Pittsburgh]
  - [Ithaca, Pittsburgh]
