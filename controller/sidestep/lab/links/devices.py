"""The network devices of the caller's namespace, and the MTU that labels need on them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sidestep.lab.links.programs import Row, ovsdb_members, ovsdb_table, read_json

LABEL_BYTES = 3 * 4 + 4
"""Three labels and a bypass tag."""
CORE_MTU = 1600
"""What ports between switches get where hosts have Ethernet's MTU."""

_ETHERNET_MTU, _LARGEST_MTU = 1500, 65535
# Linux also allows quotes and `#`, which mean something in a line for `ip -batch`.
_PLAIN_NAME = re.compile(r"\w[\w.+@=,-]*")


@dataclass(frozen=True, slots=True)
class Device:
    """A network interface, as `ip address` shows it."""

    name: str
    index: int
    mtu: int
    kind: str
    addresses: tuple[str, ...]
    peer: str | None
    """The other end of a veth, if that is in this namespace too."""

    @property
    def is_bridge(self) -> bool:
        return self.kind in ("openvswitch", "tun")

    @property
    def in_userspace(self) -> bool:
        """Of a bridge: the userspace datapath gives each one a tap device."""
        return self.kind == "tun"


Devices = Mapping[str, Device]


def read_devices() -> Devices:
    """The devices by name, leaving out any whose name is not safe to put in a command."""
    rows = read_json("ip", "-json", "-details", "address", "show")
    return {x["ifname"]: _device(x) for x in rows if _PLAIN_NAME.fullmatch(x.get("ifname", ""))}


def read_bridge_ports() -> dict[str, set[str]]:
    """The names of each bridge's ports. Only root may ask Open vSwitch for them."""
    names = {row["_uuid"][1]: row["name"] for row in ovsdb_table("Port", "_uuid,name")}
    return {
        row["name"]: {names[key] for _, key in ovsdb_members(row["ports"]) if key in names}
        for row in ovsdb_table("Bridge", "name,ports")
    }


def core_ports(ports: Collection[str], devices: Devices) -> set[str]:
    """Those of the switches' `ports` that are cabled to another of them."""
    return {port for port in ports if port in devices and devices[port].peer in ports}


def host_mtu(ports: Collection[str], devices: Devices) -> int:
    """The largest packet that a host can send into one of the switches' `ports`."""
    cables = [devices[port] for port in ports if port in devices and devices[port].kind == "veth"]
    # A peer in this namespace without an address may be the port of a switch that is stopped.
    edge = [x for x in cables if not (peer := devices.get(x.peer or "")) or peer.addresses]
    return max([_ETHERNET_MTU, *(port.mtu for port in edge)])


def roomy_mtu(hosts: int) -> int:
    """The MTU to give ports between switches, where `hosts` is that of the hosts."""
    return min(hosts + CORE_MTU - _ETHERNET_MTU, _LARGEST_MTU)


def _device(row: Row) -> Device:
    kind = row.get("linkinfo", {}).get("info_kind", "")
    addresses = tuple(x["local"] for x in row.get("addr_info", ()) if x.get("family") == "inet")
    peer = row.get("link") if kind == "veth" else None
    return Device(row["ifname"], row["ifindex"], row["mtu"], kind, addresses, peer)
