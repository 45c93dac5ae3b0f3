"""The pipeline that every switch runs, and the numbers that Sidestep claims in it.

A label is popped at the end of its segment, so each link of a route shows the segment being
travelled. Traffic that nobody requested carries no label.
"""

from enum import IntEnum


class Table(IntEnum):
    """A packet only moves to later tables."""

    ADMIT = 0
    """By port. Relays tags between switches, and lets in the frames of known stations."""
    ARRIVE = 1
    """Pops the label of a segment that ends here. Counts fragments, and what hosts may not send."""
    DESTINATION = 2
    """By destination station. Notes its switch in the metadata, or else floods."""
    FLOWS = 3
    """One rule per flow: meter it, push its labels and send it off."""
    ROUTE = 4
    """What no flow claimed takes the shortest path to the noted switch."""
    DELIVER = 5
    """By destination host, on that host's own switch."""
    REPORT = 6
    """Copies to the controller. It comes after forwarding so that its meters drop only copies."""
    BINDING = 7
    """Replaces a binding SID with the next part of a long segment list."""
    LABEL = 8
    """Forwards by the top label."""


# Metadata.
EGRESS_MASK = 0xFFFF
FROM_HOST = 1 << 16
FROM_STRANGER = 1 << 17
UNKNOWN_UNICAST = 1 << 18
REFUSED = 1 << 19

# The top 16 bits of a cookie say that a rule is ours; the rest is a digest of the rule.
COOKIE_TAG = 0x5D57 << 48
COOKIE_TAG_MASK = 0xFFFF << 48

NODE_LABELS = range(16_000, 24_000)
ADJACENCY_LABELS = range(24_000, 100_000)
BINDING_LABELS = range(100_000, 1 << 20)
TRIAL_LABEL = NODE_LABELS.start - 1
BYPASS_TAGS = range(1, 4094)
FLOOD_TAG = 4094
LABEL_TTL = 255
IPV6_CLASS = 1
"""The traffic class of a label over IPv6. The last pop has to name what lies beneath."""

CONTROLLER_MAC = "02:5d:57:00:00:00"
CONTROLLER_MACS = CONTROLLER_MAC, "ff:ff:ff:00:00:00"

# Groups and meters have no cookie, so ours are told from other applications' by their ids.
GROUPS = range(0x5D00_0000, 0x5E00_0000)
LINK_GROUPS = GROUPS[: len(ADJACENCY_LABELS)]
SPLIT_GROUPS = GROUPS[len(ADJACENCY_LABELS) : -1]
FLOOD_GROUP = GROUPS[-1]
METERS = range(20_000, 65_000)
PROBE_METER, HOST_METER, CONNECTION_METER = range(3)
RESOLUTION_METER, BROADCAST_METER, MULTICAST_METER = range(3, 6)
FLOW_METERS = slice(10, None)
"""Like the six above, these are positions in a switch's `meter_ids`, and not ids."""

REPORTS_PER_SECOND = 200
"""What each of a switch's first three meters lets through to the controller."""

IPV4, IPV6, ARP, MPLS, LLDP = 0x0800, 0x86DD, 0x0806, 0x8847, 0x88CC
ICMPV6, NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT = 58, 135, 136


def is_our_cookie(cookie: int) -> bool:
    return cookie & COOKIE_TAG_MASK == COOKIE_TAG


def meter_ids(max_meter: int) -> range:
    """The meters that are ours on a switch: `METERS`, or else the upper half of what it has."""
    ids = METERS[: max(max_meter + 1 - METERS.start, 0)]
    if len(ids) <= FLOW_METERS.start:
        ids = range(max_meter // 2 + 1, max_meter + 1)
    return ids if len(ids) > CONNECTION_METER else range(0)
