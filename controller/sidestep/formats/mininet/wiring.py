"""A `Topo` or a `Mininet` as plain values, which can pass from one process to another."""

import re
from ipaddress import IPv4Address
from typing import Any, Protocol, TypedDict, runtime_checkable

from sidestep.model import InputError

_FIRST_ADDRESS = IPv4Address("10.0.0.1")


@runtime_checkable
class Topo(Protocol):
    """What is read of a `mininet.topo.Topo`."""

    def switches(self) -> Any: ...
    def hosts(self) -> Any: ...
    def nodeInfo(self, name: str) -> Any: ...  # noqa: N802
    def links(self, *, sort: bool, withInfo: bool) -> Any: ...  # noqa: N803


class End(TypedDict):
    """An interface, with whatever the user's code gave it."""

    node: str
    port: Any
    bw: Any
    delay: Any
    ip: Any
    mac: Any


class Wiring(TypedDict):
    """The nodes of a Mininet network, and each cable as its two ends."""

    switches: dict[str, Any]
    """The dpid of each, as hexadecimal text."""
    hosts: list[str]
    cables: list[list[End]]


def wiring_of_topo(topo: Topo) -> Wiring:
    """What `mn` would build from it."""
    links = [info for _, _, info in topo.links(sort=True, withInfo=True)]
    cables = [[_planned_end(link, side) for side in "12"] for link in links]
    first: dict[str, End] = {}
    for end in (end for cable in cables for end in cable):
        if end["node"] not in first or end["port"] < first[end["node"]]["port"]:
            first[end["node"]] = end
    # Mininet numbers the hosts in order of name, and configures the lowest port of each.
    for number, host in enumerate(topo.hosts()):
        if own := first.get(str(host)):
            options = topo.nodeInfo(host)
            own["ip"] = options.get("ip", str(_FIRST_ADDRESS + number)) or own["ip"]
            own["mac"] = options.get("mac") or own["mac"]
    switches = {str(x): topo.nodeInfo(x).get("dpid") or _dpid(str(x)) for x in topo.switches()}
    return Wiring(switches=switches, hosts=list(map(str, topo.hosts())), cables=cables)


def wiring_of_net(net: Any) -> Wiring:
    """Of a `Mininet` that has been built."""
    cables = [[_built_end(link.intf1), _built_end(link.intf2)] for link in net.links]
    switches = {switch.name: switch.dpid for switch in net.switches}
    # A script may cable a node that it never added, such as one for the machine itself.
    nodes = [host.name for host in net.hosts] + [end["node"] for cable in cables for end in cable]
    hosts = [name for name in dict.fromkeys(nodes) if name not in switches]
    return Wiring(switches=switches, hosts=hosts, cables=cables)


def _planned_end(link: dict[str, Any], side: str) -> End:
    options = (link.get(f"params{side}") or {}) | link
    bw, delay, ip = map(options.get, ("bw", "delay", "ip"))
    node, port, mac = (link.get(f"{key}{side}") for key in ("node", "port", "addr"))
    return End(node=str(node), port=port, bw=bw, delay=delay, ip=ip, mac=mac)


def _built_end(interface: Any) -> End:
    node, bw, delay = interface.node, interface.params.get("bw"), interface.params.get("delay")
    port = node.ports[interface]
    return End(node=node.name, port=port, bw=bw, delay=delay, ip=interface.ip, mac=interface.mac)


def _dpid(switch: str) -> str:
    if number := re.search(r"\d+", switch):
        return f"{int(number[0]):x}"
    raise InputError(
        f'Mininet cannot derive a dpid for the switch "{switch}"; '
        'put a number in its name, or give it one like dpid="1f"'
    )
