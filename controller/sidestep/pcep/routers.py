"""Finds out which router each session is with."""

import logging
from collections.abc import Iterator
from typing import Protocol

from sidestep.model.wording import some_of
from sidestep.pcep.head_end import HeadEnd
from sidestep.pcep.policies import Policies
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.wire.errors import described
from sidestep.pcep.wire.peer import Peer
from sidestep.pcep.wire.values import Complaint, Report

log = logging.getLogger(__name__)


class Watcher(Protocol):
    """Hears from the routers that the topology has."""

    def arrived(self, head: HeadEnd) -> None: ...
    def left(self, head: HeadEnd) -> None: ...
    def reported(self, head: HeadEnd, key: str | None, report: Report) -> None: ...
    def requested(self, head: HeadEnd) -> None: ...
    def complained(self, head: HeadEnd, complaint: Complaint) -> None: ...


class Routers:
    """The sessions, by their routers' names. One that the topology does not know has to wait."""

    def __init__(self, database: LinkStateDatabase, policies: Policies) -> None:
        self.heads: dict[str, HeadEnd] = {}
        self.label_depths: dict[str, int | None] = {}
        """As each router last said."""
        self._database, self._policies = database, policies
        self._watcher: Watcher | None = None
        self._peers: dict[Peer, HeadEnd | None] = {}

    def start_afresh(self, watcher: Watcher | None = None) -> None:
        """Match all reports with the policies that are encoded now."""
        self._watcher, self._peers = watcher, dict.fromkeys(self._peers)
        self.heads.clear()
        self.identify()

    def identify(self) -> None:
        """Try the unknown sessions again, after a change of topology."""
        for peer in [peer for peer, head in self._peers.items() if not head]:
            self.connected(peer)

    def warnings(self) -> Iterator[str]:
        unknown = [peer.address for peer, head in self._peers.items() if not head]
        if unknown and self._policies.network.nodes:  # Without any, the fault is not the routers'.
            yield (
                f"No router of the topology has the address {some_of(unknown)}, or it has a "
                "session already. Give each router its router id as PCEP's `source-address`."
            )

    def connected(self, peer: Peer) -> None:
        self._peers[peer] = None
        router_with = self._database.router_with
        name = router_with(peer.address) or (peer.sender and router_with(peer.sender))
        if name and name not in self.heads:
            head = HeadEnd(name, peer, self._policies.by_head[name])
            self._peers[peer] = self.heads[name] = head
            self.label_depths[name] = peer.open.label_depth
            if self._watcher:
                self._watcher.arrived(head)

    def disconnected(self, peer: Peer) -> None:
        if head := self._peers.pop(peer, None):
            del self.heads[head.name]
            if self._watcher:
                self._watcher.left(head)
            self.identify()

    def reported(self, peer: Peer, report: Report) -> None:
        if not (head := self._peers.get(peer)):
            self.connected(peer)
            return
        key = head.take(report)
        if self._watcher:
            self._watcher.reported(head, key, report)

    def requested(self, peer: Peer) -> None:
        if not (head := self._peers.get(peer)):
            self.connected(peer)
        elif self._watcher:
            self._watcher.requested(head)

    def complained(self, peer: Peer, complaint: Complaint) -> None:
        log.debug("The router at %s complains: %s", peer.address, described(complaint.code))
        if (head := self._peers.get(peer)) and self._watcher:
            self._watcher.complained(head, complaint)
