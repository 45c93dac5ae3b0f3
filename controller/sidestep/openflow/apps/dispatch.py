"""Turns what switches do into the events that Ryu raises for it, in Ryu's order."""

import logging
from typing import Any

from os_ken.controller import ofp_event
from os_ken.controller.handler import (
    CONFIG_DISPATCHER,
    DEAD_DISPATCHER,
    HANDSHAKE_DISPATCHER,
    MAIN_DISPATCHER,
)
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from sidestep.openflow.apps.context import SidestepApp
from sidestep.openflow.apps.datapath import Datapath
from sidestep.openflow.apps.screening import is_ours
from sidestep.openflow.apps.topology import Topology
from sidestep.openflow.wire import replies

log = logging.getLogger(__name__)


class Dispatcher:
    """The source of apps' events. It waits for a slow app, so it is never run on the event loop."""

    def __init__(self, source: SidestepApp, topology: Topology) -> None:
        self._source, self._topology = source, topology

    def connected(self, datapath: Datapath, features: bytes) -> None:
        """Replay the handshake, which the channel has made already."""
        self._enter(datapath, HANDSHAKE_DISPATCHER)
        self._raise(parser.OFPHello(datapath))
        self._enter(datapath, CONFIG_DISPATCHER)
        self._raise(replies.parsed(features, datapath))
        ports = list(datapath.ports.values())
        self._raise(parser.OFPPortDescStatsReply(datapath, body=ports, flags=0))
        news = self._topology.switch_entered(datapath)
        self._enter(datapath, MAIN_DISPATCHER)
        self._topology.announce(news)

    def disconnected(self, datapath: Datapath, *, replaced: bool) -> None:
        news = [] if replaced else self._topology.switch_left(datapath)
        self._enter(datapath, DEAD_DISPATCHER)
        self._topology.announce(news)

    def received(self, datapath: Datapath, message: bytes) -> None:
        parsed = replies.parsed(message, datapath)
        if isinstance(parsed, parser.OFPPortStatus):
            self._port_changed(datapath, parsed)
            return
        if isinstance(parsed, parser.OFPFlowStatsReply):
            # A monitor expects every rule to have the fields that its own app matches on.
            parsed.body = [rule for rule in parsed.body if not is_ours(rule.cookie)]
        elif isinstance(parsed, parser.OFPErrorMsg):
            complaint = replies.complaint(message)
            log.warning("Switch %s refused an app's message: %s", datapath.id, complaint)
        self._raise(parsed)

    def _port_changed(self, datapath: Datapath, status: Any) -> None:
        number = status.desc.port_no
        ports = datapath.ports | {number: status.desc}  # Apps may be iterating over the old one.
        if status.reason == ofp.OFPPR_DELETE:
            del ports[number]
        datapath.ports = ports
        news = self._topology.port_changed(datapath, status.reason, status.desc)
        self._raise(status)
        change = ofp_event.EventOFPPortStateChange(datapath, status.reason, number)
        self._source.send_event_to_observers(change, datapath.state)
        self._topology.announce(news)

    def _enter(self, datapath: Datapath, state: str) -> None:
        event = ofp_event.EventOFPStateChange(datapath)
        event.state = datapath.state = state
        self._source.send_event_to_observers(event, state)

    def _raise(self, message: Any) -> None:
        event = ofp_event.ofp_msg_to_ev(message)
        self._source.send_event_to_observers(event, message.datapath.state)
