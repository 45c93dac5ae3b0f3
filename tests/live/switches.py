"""Asks the lab's real switches what they hold."""

import re


def entries(lab, switch):
    """A switch's rules, groups and meters, as ovs-ofctl prints them without counters."""
    dumps = (["--no-stats", "dump-flows"], ["dump-groups"], ["dump-meters"])
    text = "".join(lab.run("ovs-ofctl", "-OOpenFlow13", *x, lab.bridge(switch)) for x in dumps)
    return {line.strip() for line in text.splitlines() if line and "xid=" not in line}


def tables(lab):
    return {node.name: entries(lab, node.name) for node in lab.network.nodes}


def youngest_entry(lab):
    """Seconds since any rule or group of any switch was last written."""
    text = "".join(
        lab.run("ovs-ofctl", "-OOpenFlow13", dump, lab.bridge(node.name))
        for node in lab.network.nodes
        for dump in ("dump-flows", "dump-group-stats")
    )
    return min(map(float, re.findall(r"duration=([\d.]+)s", text)))


def reservations(lab):
    return {link.id: link.reserved_mbps for link in lab.client.utilization().links}
