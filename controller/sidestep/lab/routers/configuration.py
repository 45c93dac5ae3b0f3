"""What FRR and snmpd are told on each router."""

from collections.abc import Iterator
from enum import StrEnum

from sidestep.lab.routers.addressing import (
    CONTROLLER_ADDRESS,
    FIRST_NODE_SID,
    HOST_PORT,
    Addressing,
    Router,
    interface,
)
from sidestep.model import Link

SNMP_COMMUNITY = "lab"
MSD = 8

# A cut is noticed by its carrier. Hellos may be late for long, as they are on a busy machine.
_HOLD_SECONDS = 60
_MOST_DELAY_US = 2**24 - 1


class Igp(StrEnum):
    """The routing protocol that floods the topology and the SIDs."""

    isis = "isis"
    ospf = "ospf"

    @property
    def daemon(self) -> str:
        return f"{self}d"

    @property
    def show_database(self) -> str:
        return f"show {'isis' if self is Igp.isis else 'ip ospf'} mpls-te database json"


def frr_configuration(addressing: Addressing, router: Router, igp: Igp) -> str:
    """A router's interfaces and IGP: everything but pathd's part."""
    lines = [
        f"hostname {router.hostname}",
        f"ip router-id {router.router_id}",
        # Without this, pathd waits 20 s for one before each connection.
        f"ipv6 router-id 2001:db8::{router.number}",
        *_block("line vty", "no login"),
    ]
    for link in addressing.links_from(router):
        lines += _block(f"interface {interface(link)}", *_link_parameters(addressing, link))
    lines += (_isis if igp is Igp.isis else _ospf)(router, addressing.links_from(router))
    return "".join(f"{line}\n" for line in lines)


def pathd_configuration(router: Router) -> str:
    """A session with the lab's controller, and no policies."""
    pce = _block(
        "pce SIDESTEP",
        f"address ip {CONTROLLER_ADDRESS}",
        f"source-address ip {router.router_id}",
        "pce-initiated",
        "timer session-timeout-interval 120",  # For so long, policies outlast the controller.
    )
    pcc = _block("pcc", f"msd {MSD}", "peer SIDESTEP precedence 10")
    lines = _block("segment-routing", *_block("traffic-eng", *_block("pcep", *pce, *pcc)))
    return "".join(f"{line}\n" for line in lines)


def snmpd_configuration(router: Router) -> str:
    """Read-only SNMP v2c on the router id, for the controller alone."""
    return (
        f"agentaddress udp:{router.router_id}:161\n"
        f"rocommunity {SNMP_COMMUNITY} {CONTROLLER_ADDRESS}\n"
    )


def _link_parameters(addressing: Addressing, link: Link) -> list[str]:
    reservable = ["max-rsv-bw", *(f"unrsv-bw {priority}" for priority in range(8))]
    bytes_per_second = max(round(link.capacity_mbps * 1e6 / 8), 1)
    lines = ["enable", f"metric {link.weight:.0f}"]
    # FRR takes a `max-bw` only if it is above all of the reservable bandwidths.
    lines += [f"{name} 0" for name in reservable]
    lines += [f"{name} {bytes_per_second}" for name in ("max-bw", *reservable)]
    if link.tags:
        lines.append(f"admin-grp {sum(1 << addressing.groups[tag] for tag in link.tags):#x}")
    if delay_us := min(round(link.delay_ms * 1000), _MOST_DELAY_US):
        lines.append(f"delay {delay_us}")
    return _block("link-params", *lines, end="exit-link-params")


def _isis(router: Router, links: list[Link]) -> Iterator[str]:
    yield from _block(
        "router isis 1",
        "is-type level-2-only",
        "lsp-gen-interval 1",
        "spf-interval 1",
        f"net 49.0001.0000.0000.{router.number:04}.00",
    )
    for port in ("lo", HOST_PORT):
        yield from _block(f"interface {port}", "ip router isis 1", "isis passive")
    for link in links:
        yield from _block(
            f"interface {interface(link)}",
            "ip router isis 1",
            "isis network point-to-point",
            f"isis metric {link.weight:.0f}",
            "isis hello-interval 1",
            f"isis hello-multiplier {_HOLD_SECONDS}",
            "no isis hello padding",
        )
    # Last, because isisd reads the link parameters only of interfaces that it already has.
    yield from _block("router isis 1", *_traffic_engineering(router))


def _ospf(router: Router, links: list[Link]) -> Iterator[str]:
    for port in ("lo", HOST_PORT):
        yield from _block(f"interface {port}", "ip ospf area 0", "ip ospf passive")
    for link in links:
        yield from _block(
            f"interface {interface(link)}",
            "ip ospf area 0",
            "ip ospf network point-to-point",
            f"ip ospf cost {link.weight:.0f}",
            "ip ospf hello-interval 1",
            f"ip ospf dead-interval {_HOLD_SECONDS}",
        )
    yield from _block(
        "router ospf",
        f"ospf router-id {router.router_id}",
        "timers throttle lsa all 100",
        "timers lsa min-arrival 50",
        "capability opaque",
        "router-info area",
        *_traffic_engineering(router),
    )


def _traffic_engineering(router: Router) -> list[str]:
    return [
        "mpls-te on",
        f"mpls-te router-address {router.router_id}",
        "mpls-te export",
        "segment-routing on",
        f"segment-routing global-block {FIRST_NODE_SID} 23999",
        f"segment-routing node-msd {MSD}",
        f"segment-routing prefix {router.router_id}/32 index {router.number}",
    ]


def _block(heading: str, *lines: str, end: str = "exit") -> list[str]:
    return [heading, *(f" {line}" for line in lines), end]
