"""What the data plane of routers is started with."""

import os
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass

from sidestep.dataplane.selector import Prefix, prefix_of
from sidestep.model import InputError, Network
from sidestep.pcep.snmp import Credentials

LOOPBACK = prefix_of("127.0.0.0/8"), prefix_of("::1")


@dataclass(frozen=True, slots=True)
class PceOptions:
    """Who may connect, and where topology and load come from."""

    declared: Network
    peers: Sequence[Prefix] = LOOPBACK
    capacity_mbps: float | None = None
    ted_command: str | None = None
    snmp: Credentials | None = None


def pce_options(
    listener: socket.socket,
    peers: Sequence[str],
    declared: Network,
    capacity_mbps: float | None,
    ted_command: str | None,
    *,
    snmp: bool,
) -> PceOptions:
    """From the flags of `serve`, checked."""
    prefixes = [_prefix(text) for text in re.findall(r"[^,\s]+", ",".join(peers))]
    host = prefix_of(listener.getsockname()[0])
    if not (prefixes or host.is_loopback):
        raise InputError(
            "other machines can reach --pcep, and PCEP has no password, so name the routers' "
            "addresses, as in --pcep-peers 192.0.2.0/24"
        )
    if ted_command is not None and not ted_command.strip():
        raise InputError("--ted needs a command")
    if not (ted_command or declared.nodes):
        raise InputError(
            "--pcep needs the routers' topology: give --topology, or "
            """--ted 'vtysh -c "show isis mpls-te database json"'"""
        )
    credentials = Credentials.from_environment(os.environ) if snmp else None
    return PceOptions(declared, prefixes or LOOPBACK, capacity_mbps, ted_command, credentials)


def _prefix(text: str) -> Prefix:
    try:
        return prefix_of(text)
    except ValueError:
        raise InputError(f'--pcep-peers takes addresses and prefixes, not "{text}"') from None
