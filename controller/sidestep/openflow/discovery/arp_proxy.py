"""What hosts send to the controller: ARP, packets from or to strangers, and new connections.

No host's frame is ever flooded.
"""

import time

from sidestep.openflow.discovery import frames
from sidestep.openflow.discovery.frames import BROADCAST, CONTROLLER_MAC, Arp, Datagram
from sidestep.openflow.discovery.host_finder import SEARCH_SECONDS, HostFinder
from sidestep.openflow.discovery.hosts import HostTable, Station
from sidestep.openflow.discovery.links import LinkDiscovery
from sidestep.openflow.rules.fabric import Port
from sidestep.openflow.wire.asynchronous import PacketIn
from sidestep.openflow.wire.channel import Channel


class ArpProxy:
    """Learns hosts from their frames, answers their ARP, and carries their first packets."""

    def __init__(self, links: LinkDiscovery, hosts: HostTable, finder: HostFinder) -> None:
        self._links, self._hosts, self._finder = links, hosts, finder

    def learn(self, channel: Channel, report: PacketIn, frame: Arp | Datagram) -> bool:
        """Note where the sender is. False means that the frame is no host's, and is dropped."""
        address = frame.sender if isinstance(frame, Arp) else frame.source
        if not frames.is_host(frame.source_mac, address):
            return False
        discovery, hosts, now = self._links, self._hosts, time.monotonic()
        if report.port is None:
            return True
        port = Port(channel.dpid, report.port)
        if discovery.is_core(port) or report.port not in channel.ports:
            return False
        owner = hosts.by_address.get(address)
        contested = owner is not None and owner.mac != frame.source_mac
        if isinstance(frame, Arp) and frame.destination_mac in (BROADCAST, CONTROLLER_MAC):
            discovery.host_spoke(port, now)
        elif port in discovery.cables or contested:
            return True  # Relayed over a link that is coming back, or by a router.
        just_heard = now < hosts.heard_at.get(address, 0.0) + SEARCH_SECONDS
        if contested and just_heard and frame.destination_mac == CONTROLLER_MAC:
            return True  # Linux answers on all its interfaces. The asker was given the first.
        hosts.learn(frame.source_mac, address, port, now)
        announced = isinstance(frame, Arp) and frame.target == address
        if hosts.by_address.get(address) is not owner and (owner or announced):
            self._finder.tell_all(frames.now_at(address, frame.source_mac), but=port)
        return True

    def serve(self, dpid: int, report: PacketIn, frame: Arp | Datagram) -> None:
        """Answer or deliver the frame, and any others that were waiting for its sender."""
        finder = self._finder

        def deliver(host: Station) -> None:
            finder.send(host.port.dpid, [host.port.number], report.frame)

        finder.heard(frame.sender if isinstance(frame, Arp) else frame.source)
        if report.forwarded or frame.destination_mac == CONTROLLER_MAC:
            return
        if isinstance(frame, Datagram):
            if frames.is_host(frame.destination_mac, frame.destination):
                finder.with_host(frame.destination, deliver)
        elif not frame.is_request:
            finder.with_host(frame.target, deliver)
        elif frame.target != frame.sender and (asker := report.port) is not None:
            finder.with_host(
                frame.target, lambda x: finder.send(dpid, [asker], frames.answer_to(frame, x.mac))
            )
