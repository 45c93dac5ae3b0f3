"""Ports on loopback, for servers that have to be told theirs, and need them again at a restart."""

import random
import socket
from collections import deque
from contextlib import suppress

_PORTS = range(10_000, 32_768)
"""Below those that Linux gives to whoever connects, or asks for any port."""
_MOST_CLAIMS = 200
_claims = deque()


def free_ports(count):
    """No other test gets them, in any process, until this one has taken 200 more."""
    return [_claim() for _ in range(count)]


def _claim():
    """The UDP port of the same number serves as the lock."""
    if len(_claims) == _MOST_CLAIMS:
        _claims.popleft().close()
    _claims.append(claim := socket.socket(type=socket.SOCK_DGRAM))
    while True:
        address = "127.0.0.1", random.SystemRandom().choice(_PORTS)
        with suppress(OSError), socket.create_server(address):
            claim.bind(address)
            return address[1]
