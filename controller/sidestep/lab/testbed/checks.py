"""Looks for the usual traps in a running Open vSwitch testbed. It changes nothing."""

from collections.abc import Iterator

from sidestep.lab.links.devices import (
    LABEL_BYTES,
    Devices,
    core_ports,
    host_mtu,
    read_devices,
    roomy_mtu,
)
from sidestep.lab.links.offload import offloading_interfaces
from sidestep.lab.links.programs import Row, ovsdb_members, ovsdb_table
from sidestep.lab.links.queues import read_queues
from sidestep.lab.machine import Finding
from sidestep.lab.testbed.shells import find_hosts

_PREPARE = "start sidestep serve with --prepare, or call sidestep.prepare_mininet(net)"


def check_testbed() -> list[Finding]:
    """Findings about the Open vSwitch that ovs-vsctl talks to."""
    bridges = ovsdb_table("Bridge", "name,protocols,fail_mode,controller,datapath_type")
    if not bridges:
        return [Finding("testbed", "no Open vSwitch bridge is running, so none was checked")]
    findings = [Finding("testbed", f"{len(bridges)} switches"), *_check_bridges(bridges)]
    names = {row["name"] for row in ovsdb_table("Interface", "name")}
    devices = read_devices()
    findings.append(_check_mtu(names, devices))
    if userspace := {bridge["name"] for bridge in bridges if bridge["datapath_type"] == "netdev"}:
        findings += [_check_shaping(names, devices), _check_checksums(userspace)]
    return findings


def _check_bridges(bridges: list[Row]) -> Iterator[Finding]:
    connected = [
        x["_uuid"] for x in ovsdb_table("Controller", "_uuid,is_connected") if x["is_connected"]
    ]
    versions = {bridge["name"]: ovsdb_members(bridge["protocols"]) for bridge in bridges}
    yield _finding(
        "OpenFlow 1.3",
        [name for name, offered in versions.items() if offered and "OpenFlow13" not in offered],
        ("enabled", "disabled on"),
        "run: ovs-vsctl set bridge {} protocols=OpenFlow13",
    )
    yield _finding(
        "fail mode",
        [bridge["name"] for bridge in bridges if bridge["fail_mode"] != "secure"],
        ("secure", "without a controller, loops would be flooded by"),
        "run: ovs-vsctl set-fail-mode {} secure",
    )
    yield _finding(
        "connection",
        [
            x["name"]
            for x in bridges
            if not any(c in connected for c in ovsdb_members(x["controller"]))
        ],
        ("every switch has a controller", "no controller is connected to"),
        "start sidestep serve, and run: ovs-vsctl set-controller {} tcp:127.0.0.1:6653",
    )


def _check_mtu(ports: set[str], devices: Devices) -> Finding:
    hosts = host_mtu(ports, devices)
    return _finding(
        "core MTU",
        [port for port in core_ports(ports, devices) if devices[port].mtu < hosts + LABEL_BYTES],
        ("has room for labels", f"labels do not fit on packets of {hosts} bytes on"),
        f"{_PREPARE}, or run: ip link set {{}} mtu {roomy_mtu(hosts)}",
    )


def _check_shaping(ports: set[str], devices: Devices) -> Finding:
    return _finding(
        "shaping",
        [port for port, queue in read_queues(ports, devices).items() if queue.direct],
        ("no port can stall another", "every link loses packets when a queue fills on"),
        _PREPARE,
    )


def _check_checksums(bridges: set[str]) -> Finding:
    return _finding(
        "checksum offload",
        offloading_interfaces(host.process for host in find_hosts(bridges) if host.isolated),
        ("on for no Mininet host", "TCP and UDP fail on the userspace datapath from"),
        f"{_PREPARE}, or on the host run: ethtool -K {{}} tx off",
    )


def _finding(subject: str, culprits: list[str], states: tuple[str, str], cure: str) -> Finding:
    """`states` is what to say without and with culprits. The first of them fills {} in `cure`."""
    if not culprits:
        return Finding(subject, states[0])
    culprits = sorted(culprits)
    more = f" and {len(culprits) - 3} more" if len(culprits) > 3 else ""
    return Finding(
        subject, f"{states[1]} {', '.join(culprits[:3])}{more}", cure.format(culprits[0])
    )
