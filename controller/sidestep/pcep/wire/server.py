"""Accepts the listed routers' connections, and keeps one session for each."""

import asyncio
import logging
import socket
import time
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address
from itertools import count
from typing import Protocol

from sidestep.dataplane.selector import Prefix
from sidestep.pcep.wire import encoding
from sidestep.pcep.wire.errors import CloseReason, Error
from sidestep.pcep.wire.peer import Peer
from sidestep.pcep.wire.values import Complaint, Report

log = logging.getLogger(__name__)

MOST_SESSIONS = 1000
_WARNING_SECONDS = 130.0  # FRR tries again every 120 s at most.
_MOST_WARNINGS = 20


class Handler(Protocol):
    """Deals with the routers that have synchronised."""

    def connected(self, peer: Peer) -> None: ...
    def disconnected(self, peer: Peer) -> None: ...
    def reported(self, peer: Peer, report: Report) -> None: ...
    def requested(self, peer: Peer) -> None: ...
    def complained(self, peer: Peer, complaint: Complaint) -> None: ...


class Server:
    """The listening socket and the sessions. They outlast any term of office."""

    def __init__(self, listener: socket.socket, allowed: Sequence[Prefix]) -> None:
        self.peers: dict[str, Peer] = {}
        """By address."""
        self._socket: socket.socket | None = listener
        self._address, self._family = listener.getsockname(), listener.family
        self._allowed = allowed
        self._server: asyncio.Server | None = None
        self._handler: Handler | None = None
        self._session_ids = count(1)
        self._warnings: dict[str, tuple[float, str]] = {}
        """By address: when each was last earned, and its text."""

    @property
    def has_hung_up(self) -> bool:
        return not (self._server or self._socket)

    async def listen(self) -> None:
        """Raises OSError if the port has been taken since `close`."""
        if not self._server:
            listener = self._socket or socket.create_server(self._address, family=self._family)
            self._server = await asyncio.get_running_loop().create_server(
                lambda: Peer(self, next(self._session_ids)), sock=listener, backlog=MOST_SESSIONS
            )
            self._socket = None

    def close(self) -> None:
        """Refuse connections, and end the sessions. The routers keep their policies."""
        if listening := self._server or self._socket:
            listening.close()
        self._server = self._socket = None
        for peer in list(self.peers.values()):
            peer.close(CloseReason.UNEXPLAINED)

    def hand_to(self, handler: Handler | None) -> None:
        """The handler hears of the routers that have synchronised already, too."""
        self._handler = handler
        for peer in list(self.peers.values()):
            if handler and peer.is_synchronised:
                handler.connected(peer)

    def warnings(self) -> list[str]:
        since = time.monotonic() - _WARNING_SECONDS
        return [text for at, text in self._warnings.values() if at > since]

    def admits(self, peer: Peer) -> bool:
        if not self._is_listed(peer.address):
            self._warn(
                peer, f"{peer.address} is turned away. Add it to --pcep-peers if it is yours."
            )
            peer.hang_up()
        elif earlier := self.peers.get(peer.address):
            # If the router has restarted, this draws a reset, and its next attempt gets through.
            earlier.send(encoding.KEEPALIVE)
            peer.hang_up(encoding.error(Error.SECOND_SESSION))
        elif len(self.peers) >= MOST_SESSIONS:
            self._warn(
                peer, f"{peer.address} is turned away: the limit is {MOST_SESSIONS:,} routers."
            )
            peer.hang_up()
        else:
            self.peers[peer.address] = peer
        return self.peers.get(peer.address) is peer

    def synchronised(self, peer: Peer) -> None:
        log.info("The router at %s has connected", peer.address)
        self._warnings.pop(peer.address, None)
        if self._handler:
            self._handler.connected(peer)

    def reported(self, peer: Peer, report: Report) -> None:
        if self._handler:
            self._handler.reported(peer, report)

    def requested(self, peer: Peer) -> None:
        if self._handler:
            self._handler.requested(peer)

    def complained(self, peer: Peer, complaint: Complaint) -> None:
        if self._handler:
            self._handler.complained(peer, complaint)

    def closed(self, peer: Peer, fault: str | None) -> None:
        if self.peers.get(peer.address) is not peer:
            return
        del self.peers[peer.address]
        if fault:
            self._warn(peer, f"The session with {peer.address} was ended, since {fault}.")
        else:
            log.info("The router at %s has disconnected", peer.address)
        if self._handler:
            self._handler.disconnected(peer)

    def _is_listed(self, address: str) -> bool:
        with suppress(ValueError):
            return any(ip_address(address) in prefix for prefix in self._allowed)
        return False

    def _warn(self, peer: Peer, text: str) -> None:
        self._warnings.pop(peer.address, None)
        self._warnings[peer.address] = time.monotonic(), text
        if len(self._warnings) > _MOST_WARNINGS:
            del self._warnings[next(iter(self._warnings))]
