"""Ryu's topology events and `topology.api`, served from Sidestep's discovery."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller.handler import set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.topology import event, switches

from sidestep.openflow.apps.datapath import Datapath
from sidestep.openflow.discovery.hosts import Station
from sidestep.openflow.rules.fabric import Port

_PORT_EVENTS = {
    ofp.OFPPR_ADD: event.EventPortAdd,
    ofp.OFPPR_DELETE: event.EventPortDelete,
    ofp.OFPPR_MODIFY: event.EventPortModify,
}


class Topology(OSKenApp):  # type: ignore[misc]
    """Takes the place of `ryu.topology.switches.Switches`, and has its public attributes.

    One thread tells it of changes. Requests are answered on another, so an app can make one from a
    handler however many events wait for it. Hence tables are replaced, never changed.

    News of a switch returns events for `announce`, so that OpenFlow's own can be raised first and
    yet find the tables up to date.
    """

    _EVENTS = (
        *(event.EventSwitchEnter, event.EventSwitchLeave, event.EventSwitchReconnected),
        *(event.EventLinkAdd, event.EventLinkDelete),
        *(event.EventHostAdd, event.EventHostMove, event.EventHostDelete),
        *_PORT_EVENTS.values(),
    )

    def __init__(self) -> None:
        super().__init__()
        self.name = "switches"
        self.link_discovery = True
        self.dps: dict[int, Datapath] = {}
        self.port_state: dict[int, Any] = {}
        self.ports = switches.PortDataState()
        self.links = switches.LinkState()
        self.hosts = switches.HostState()
        self._live_ports: dict[Port, Any] = {}
        self._cables: Collection[tuple[Port, Port]] = ()
        self._stations: Collection[Station] = ()

    def switch_entered(self, datapath: Datapath) -> list[Any]:
        kind = event.EventSwitchReconnected if datapath.id in self.dps else event.EventSwitchEnter
        self.dps = self.dps | {datapath.id: datapath}
        self._renew_ports()
        return [kind(_switch(datapath)), *self._renew()]

    def switch_left(self, datapath: Datapath) -> list[Any]:
        self.dps = {dpid: other for dpid, other in self.dps.items() if other is not datapath}
        self._renew_ports()
        return [*self._renew(), event.EventSwitchLeave(_switch(datapath))]

    def port_changed(self, datapath: Datapath, reason: int, description: Any) -> list[Any]:
        port = switches.Port(datapath.id, ofp, description)
        if reason not in _PORT_EVENTS or port.is_reserved():
            return []
        if reason == ofp.OFPPR_DELETE or port.is_down():  # Only discovery may bring its link back.
            self._cables = [x for x in self._cables if (datapath.id, port.port_no) not in x]
        self._renew_ports()
        return [_PORT_EVENTS[reason](port), *self._renew()]

    def discovered(
        self, cables: Collection[tuple[Port, Port]], stations: Collection[Station]
    ) -> None:
        self._cables, self._stations = cables, stations
        self.announce(self._renew())

    @set_ev_cls(event.EventSwitchRequest)  # type: ignore[untyped-decorator]
    def _list_switches(self, request: Any) -> None:
        found = [_switch(x) for dpid, x in self.dps.items() if request.dpid in (None, dpid)]
        self.reply_to_request(request, event.EventSwitchReply(request.src, found))

    @set_ev_cls(event.EventLinkRequest)  # type: ignore[untyped-decorator]
    def _list_links(self, request: Any) -> None:
        dpid = request.dpid
        found = self.links if dpid is None else [x for x in self.links if x.src.dpid == dpid]
        self.reply_to_request(request, event.EventLinkReply(request.src, dpid, found))

    @set_ev_cls(event.EventHostRequest)  # type: ignore[untyped-decorator]
    def _list_hosts(self, request: Any) -> None:
        found = [host for host in self.hosts.values() if request.dpid in (None, host.port.dpid)]
        self.reply_to_request(request, event.EventHostReply(request.src, request.dpid, found))

    def announce(self, events: list[Any]) -> None:
        for news in events:
            self.send_event_to_observers(news)

    def _renew_ports(self) -> None:
        ports = [port for datapath in self.dps.values() for port in _switch(datapath).ports]
        table = switches.PortDataState()
        for port in ports:
            table.add_port(port, b"")
        self.ports = table
        self.port_state = {dpid: datapath.ports for dpid, datapath in self.dps.items()}
        self._live_ports = {Port(x.dpid, x.port_no): x for x in ports if x.is_live()}

    def _renew(self) -> list[Any]:
        """Rebuild the links and hosts on working ports, and return the events for what changed."""
        live, links, hosts = self._live_ports, switches.LinkState(), switches.HostState()
        for one, other in self._cables:
            if one in live and other in live:
                links.update_link(live[one], live[other])
                links.update_link(live[other], live[one])
        for station in self._stations:
            if port := live.get(station.port):
                host = self.hosts.get(station.mac)
                if host is None or host.port != port:
                    host = switches.Host(station.mac, port)
                host.ipv4 = [x for x in station.addresses if ":" not in x]
                host.ipv6 = [x for x in station.addresses if ":" in x]
                hosts[station.mac] = host
        events = [
            *(event.EventLinkDelete(link) for link in self.links if link not in links),
            *(event.EventLinkAdd(link) for link in links if link not in self.links),
            *_host_events(self.hosts, hosts),
        ]
        self.links, self.hosts = links, hosts
        return events


def _switch(datapath: Datapath) -> Any:
    switch = switches.Switch(datapath)
    for port in datapath.ports.values():
        switch.add_port(port)
    return switch


def _host_events(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Any]:
    yield from (event.EventHostDelete(host) for mac, host in before.items() if mac not in after)
    for mac, host in after.items():
        if mac not in before:
            yield event.EventHostAdd(host)
        elif before[mac] is not host:
            yield event.EventHostMove(src=before[mac], dst=host)
