"""Looks for the usual traps in a running Open vSwitch testbed. It changes nothing."""

import json
import os
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sidestep.lab.machine import Finding, search_path
from sidestep.lab.shaping import CORE_MTU

Row = dict[str, Any]

_LEAST_MTU = 1500 + 3 * 4 + 4
_PREPARE = "call sidestep.prepare_mininet(net)"


def check_testbed() -> list[Finding]:
    """Findings about the Open vSwitch that ovs-vsctl talks to."""
    bridges = _table("Bridge", "name,protocols,fail_mode,controller,datapath_type")
    if not bridges:
        return [Finding("testbed", "no Open vSwitch bridge is running, so none was checked")]
    findings = [Finding("testbed", f"{len(bridges)} switches"), *_check_bridges(bridges)]
    names = {row["name"] for row in _table("Interface", "name")}
    devices = [x for x in _json("ip", "-json", "link", "show") if x["ifname"] in names]
    findings.append(_check_mtu(devices, names))
    if any(bridge["datapath_type"] == "netdev" for bridge in bridges):
        findings += [_check_shaping(names), _check_checksums()]
    return findings


def _check_bridges(bridges: list[Row]) -> Iterator[Finding]:
    connected = [
        x["_uuid"] for x in _table("Controller", "_uuid,is_connected") if x["is_connected"]
    ]
    versions = {bridge["name"]: _members(bridge["protocols"]) for bridge in bridges}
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
        [x["name"] for x in bridges if not any(c in connected for c in _members(x["controller"]))],
        ("every switch has a controller", "no controller is connected to"),
        "start sidestep serve, and run: ovs-vsctl set-controller {} tcp:127.0.0.1:6653",
    )


def _check_mtu(devices: list[Row], ports: set[str]) -> Finding:
    return _finding(
        "core MTU",
        [x["ifname"] for x in devices if x.get("link") in ports and x["mtu"] < _LEAST_MTU],
        ("has room for labels", "full-size packets with labels are dropped on"),
        f"{_PREPARE}, or run: ip link set {{}} mtu {CORE_MTU}",
    )


def _check_shaping(ports: set[str]) -> Finding:
    queues = [x for x in _json("tc", "-json", "qdisc", "show") if x["dev"] in ports]
    return _finding(
        "shaping",
        [x["dev"] for x in queues if x.get("root") and x["kind"] in ("htb", "tbf", "hfsc")],
        ("no port can stall another", "every link loses packets when a queue fills on"),
        _PREPARE,
    )


def _check_checksums() -> Finding:
    offloading = []
    for process in _mininet_hosts():
        inside = "nsenter", "--net", "--target", process
        for device in _json(*inside, "ip", "-json", "link", "show", "type", "veth"):
            if "tx-checksumming: on" in _output(*inside, "ethtool", "-k", device["ifname"]):
                offloading.append(device["ifname"])
    return _finding(
        "checksum offload",
        offloading,
        ("on for no Mininet host", "TCP and UDP fail on the userspace datapath from"),
        f"{_PREPARE}, or on the host run: ethtool -K {{}} tx off",
    )


def _mininet_hosts() -> Iterator[str]:
    """The process ids of Mininet's shells that have a network namespace of their own."""
    seen = {Path("/proc/self/ns/net").readlink()}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            namespace = (process / "ns/net").readlink()
            if namespace not in seen and b"\0mininet:" in (process / "cmdline").read_bytes():
                seen.add(namespace)
                yield process.name


def _finding(subject: str, culprits: list[str], states: tuple[str, str], cure: str) -> Finding:
    """`states` is what to say without and with culprits. The first of them fills {} in `cure`."""
    if not culprits:
        return Finding(subject, states[0])
    culprits = sorted(culprits)
    more = f" and {len(culprits) - 3} more" if len(culprits) > 3 else ""
    return Finding(
        subject, f"{states[1]} {', '.join(culprits[:3])}{more}", cure.format(culprits[0])
    )


def _table(name: str, columns: str) -> list[Row]:
    table = _json("ovs-vsctl", "--timeout=5", "--format=json", f"--columns={columns}", "list", name)
    return (
        [dict(zip(table["headings"], row, strict=True)) for row in table["data"]] if table else []
    )


def _members(value: Any) -> list[Any]:
    """OVSDB writes a set of one as the bare member."""
    return list(value[1]) if value[0] == "set" else [value]


def _json(*command: str) -> Any:
    return json.loads(_output(*command) or "[]")


def _output(*command: str) -> str:
    """Empty if the program is missing or fails, which the check of the machine reports."""
    try:
        environment = os.environ | {"PATH": search_path()}
        return subprocess.run(command, capture_output=True, text=True, env=environment).stdout
    except FileNotFoundError:
        return ""
