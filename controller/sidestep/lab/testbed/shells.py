"""Finds a running Mininet's hosts by their shells, in files of /proc that anyone may read."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path
from socket import ntohl

_COMMAND = re.compile(rb"\0-is\0mininet:([!-~]+)\0\Z")
_OWN_ADDRESS = re.compile(r"([\d.]+)\n(?: +/.*\n)*? +/32 host LOCAL")
_CABLE_ROUTE = re.compile(r"-eth\d+\t(\w{8})\t0{8}(?:\t\w+){4}\t(\w{8})")


@dataclass(frozen=True, slots=True)
class Shell:
    """The process that stands for one of Mininet's nodes."""

    name: str
    process: int
    parent: int
    isolated: bool
    """It has a network namespace other than ours."""


def find_hosts(bridges: Collection[str]) -> list[Shell]:
    """The other nodes of whichever Mininet made these bridges of our network namespace."""
    shells = list(_shells()) if bridges else []
    switches = {x for x in shells if x.name in bridges and not x.isolated}
    owners = {switch.parent for switch in switches}
    return [x for x in shells if x.parent in owners and x not in switches]


def addresses_of(process: int) -> list[str]:
    """The IPv4 addresses in a process's network namespace. There are none once it has ended.

    The first is the one that a host goes by: on one of Mininet's cables, and not on a tunnel.
    """
    found = {IPv4Address(x) for x in _OWN_ADDRESS.findall(_read(process, "fib_trie"))}
    cabled = [
        (ntohl(int(subnet, 16)), ntohl(int(mask, 16)))
        for subnet, mask in _CABLE_ROUTE.findall(_read(process, "route"))
    ]

    def is_cabled(address: IPv4Address) -> bool:
        return any(mask and int(address) & mask == subnet for subnet, mask in cabled)

    ranked = sorted(found, key=lambda address: (not is_cabled(address), address))
    return [str(address) for address in ranked if not address.is_loopback]


def checksum_errors(process: int) -> int:
    """How many TCP and UDP packets its namespace has dropped for their checksums."""
    rows = [x.split() for x in _read(process, "snmp").splitlines() if x[:4] in ("Tcp:", "Udp:")]
    return sum(
        int(counts[headings.index("InCsumErrors")])
        for headings, counts in zip(rows[::2], rows[1::2], strict=True)
    )


def _read(process: int, table: str) -> str:
    try:
        return Path(f"/proc/{process}/net/{table}").read_text()
    except OSError:
        return ""


def _shells() -> Iterator[Shell]:
    ours = _namespace(Path("/proc/thread-self"))
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if found := _COMMAND.search((folder / "cmdline").read_bytes()):
                parent = (folder / "stat").read_bytes().rpartition(b")")[2].split()[1]
                isolated = _namespace(folder) != ours
                yield Shell(found[1].decode(), int(folder.name), int(parent), isolated)


def _namespace(process: Path) -> int:
    """Only root may look at ns/net, but each namespace has its own inode for this file too."""
    return (process / "net/dev").stat().st_ino
