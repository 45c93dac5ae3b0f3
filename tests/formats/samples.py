"""One small made-up file in each of the other programs' formats."""

GML = """Creator "a drawing program"
graph [
  label "Islands"  # a comment
  node [ id 0 label "Port" Latitude 0 Longitude 0 graphics [ x 1 y 2 ] ]
  node [ id 1 label "Port " Latitude 0 Longitude 1 ]
  node [ id 2 label "Caf&#233; [R&D]" ]
  node [ id 3 label "Port~2" ]
  edge [ source 0 target 1 LinkSpeed "10" LinkSpeedRaw 10000000000.0 id "e1" ]
  edge [ source 1 target 0 id "e1" ]
  edge [ source 1 target 2 ]
  edge [ source 2 target 2 ]
]
"""

GRAPHML = """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/>
  <key id="d1" for="node" attr.name="id"/>
  <key id="d2" for="edge" attr.name="capacity"><default>40</default></key>
  <graph edgedefault="undirected">
    <node id="n0"><data key="d0">Genève</data><data key="d1">7</data></node>
    <node id="n1"/>
    <edge source="n0" target="n1"><data key="d2">2.5</data></edge>
    <edge source="n1" target="n0" directed="true"/>
  </graph>
</graphml>
"""

SNDLIB = """?SNDlib native format; type: network; version: 1.0
META (
  unit = GBITPERSEC
)
NODES (
  Ash ( 5.0 50.0 )  # a comment
  Elm ( 6.0 51.0 )
  Oak
)
LINKS (
  one ( Ash Elm ) 2.5 0.0 0.0 0.0 ( )
  two ( Elm Oak ) 0.0 0.0 0.0 7.0 ( 10.0 3.0 40.0 9.0 )
)
DEMANDS (
  d1 ( Ash Oak ) 1 0.25 UNLIMITED
)
ADMISSIBLE_PATHS (
  d1 (
    p0 ( one two )
  )
)
"""

SNDLIB_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network">
 <meta><unit>GBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Ash"><coordinates><x>5.0</x><y>50.0</y></coordinates></node>
   <node id="Elm"><coordinates><x>6.0</x><y>51.0</y></coordinates></node>
   <node id="Oak"/>
  </nodes>
  <links>
   <link id="one"><source>Ash</source><target>Elm</target>
    <preInstalledModule><capacity>2.5</capacity></preInstalledModule></link>
   <link id="two"><source>Elm</source><target>Oak</target>
    <additionalModules><addModule><capacity>10</capacity></addModule></additionalModules></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="d1"><source>Ash</source><target>Oak</target><demandValue>0.25</demandValue></demand>
 </demands>
</network>
"""

REPETITA_GRAPH = """NODES 2
label x y
1 4.0 52.0
0 5.0 53.0

EDGES 3
label src dest weight bw delay
edge_0 0 1 10 2400000 1500
edge_1 1 0 20 1000 1500
edge_2 0 1 10 9 250
"""

REPETITA_DEMANDS = """DEMANDS 2
label src dest bw
demand_0 0 1 5029
demand_1 1 1 9
"""
