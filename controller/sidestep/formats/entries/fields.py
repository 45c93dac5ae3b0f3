"""What a node, a link, a host and a demand may state, and under which names."""

from sidestep.formats.entries import values
from sidestep.formats.entries.schema import Field, Schema
from sidestep.model.route import explicit_routes
from sidestep.model.units import DELAY, DISTANCE, NUMBER, RATE, TIME

_ENDS = (
    Field("source", values.name, "src from sourcenode origin ingress node1 nodea", required=True),
    Field(
        "destination",
        values.name,
        "target dst dest to destinationnode targetnode egress node2 nodeb",
        required=True,
    ),
)

TOPOLOGY = Schema(
    "topology",
    Field("name", values.text_of),
    Field("directed", values.truth),
    Field("nodes", values.items, "switches"),
    Field("links", values.items, "edges cables"),
    Field("hosts", values.items),
    Field("notes", values.items),
)

NODE = Schema(
    "node",
    Field("id", values.name),
    Field("name", values.name, "label"),
    Field("latitude", NUMBER, "lat"),
    Field("longitude", NUMBER, "lon lng long"),
    Field("ip_only", values.truth),
    Field("dpid", values.dpid),
    Field("router_id", values.address),
    Field("node_sid", values.label, "prefixsid"),
    Field("msd", values.sid_depth, "nodemsd"),
)

LINK = Schema(
    "link",
    *_ENDS,
    Field("id", values.name, "linkid"),
    # Not "linkspeed": the Topology Zoo keeps the unit of that in another attribute.
    Field(
        "capacity_mbps",
        RATE,
        "capacity bandwidth bw cap speed rate linkspeedraw=bps "
        "linkcapacity linkbandwidth linkbw linkrate",
    ),
    Field("delay_ms", DELAY, "delay latency linkdelay linklatency"),
    Field("km", DISTANCE, "distance dist length miles=mi linklength linkdistance"),
    Field("weight", NUMBER, "metric igpweight igpmetric cost linkweight linkmetric linkcost"),
    Field("source_port", values.switch_port, "srcport port1"),
    Field("destination_port", values.switch_port, "dstport targetport port2"),
    Field("directed", values.truth, "oneway"),
    Field("cable_id", values.name),
    Field("tags", values.names, "tag affinities affinity admingroups admingroup"),
    Field("risks", values.names, "risk srlgs srlg"),
    Field("adjacency_sid", values.label, "adjsid sourceadjacencysid sourceadjsid"),
    Field("destination_adjacency_sid", values.label, "destinationadjsid"),
    Field("address", values.address, "sourceaddress localaddress"),
    Field("destination_address", values.address, "remoteaddress"),
)

HOST = Schema(
    "host",
    Field("name", values.name, required=True),
    Field("address", values.address, "ip", required=True),
    Field("switch", values.name, "node", required=True),
    Field("mac", values.mac),
    Field("port", values.switch_port),
    Field("can_divert", values.truth),
)

DEMAND_LIST = Schema("demand file", Field("flows", values.items, "demands requests"))

_DEMAND_FIELDS = (
    *_ENDS,
    Field(
        "rate_mbps",
        RATE,
        "rate bandwidth bw demand traffic volume value kbps mbps gbps kb/s mb/s gb/s",
        required=True,
    ),
    Field("id", values.name, "flowid demandid"),
    Field("protocol", values.protocol, "proto"),
    Field("source_port", values.whole_number, "srcport sport"),
    Field("destination_port", values.whole_number, "dstport dport targetport"),
    Field("algorithm", values.name),
    Field("max_segments", values.whole_number),
    Field("max_delay_ms", DELAY, "maxdelay maxlatency delaybound"),
    Field("exclude", values.names, "avoid"),
    Field("symmetric", values.truth),
    Field("police", values.truth),
    Field("utility_weight", NUMBER),
    Field("can_divert", values.truth),
    Field("arrival", TIME, "arrivaltime start starttime"),
    Field("holding", TIME, "holdingtime duration"),
    Field("via", values.names, "waypoints"),
    Field("routes", explicit_routes, "route"),
    Field("require_tags", values.names, "requiretag"),
    Field("avoid_tags", values.names, "avoidtag"),
    Field("disjoint_group", values.name),
    Field("disjoint_by", lambda value: values.name(value).lower()),
    Field("priority", values.whole_number),
    Field("color", values.color, "colour"),
)

DEMAND = Schema("demand", *_DEMAND_FIELDS)

STEP = Field("step", values.step, "timestep slot timeslot period interval hour", required=True)
DEMAND_IN_STEP = Schema("demand", STEP, *_DEMAND_FIELDS)
