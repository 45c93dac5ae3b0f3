"""An os-ken app of your own, beside Sidestep: `sidestep serve --app apps/firewall.py`.

It stops telnet over IPv4 at the first switch, and logs who tried.
"""

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet import ipv4, packet

from sidestep import Client, SidestepApp

TELNET = 23
COOKIE = 0xF1BE  # Sidestep leaves alone the rules, and the packet-ins, of other cookies.
PRIORITY = 100  # Above Sidestep's own rules in table 0.


class Firewall(OSKenApp):
    """Gives each switch a rule that sends telnet to this app, which does not pass it on."""

    _CONTEXTS = {"sidestep": SidestepApp}  # noqa: RUF012

    def __init__(self, *args, sidestep, **kwargs):
        super().__init__(*args, **kwargs)
        self.client = Client(sidestep.api_url)

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def block_telnet(self, event):
        switch = event.msg.datapath
        ofp, parser = switch.ofproto, switch.ofproto_parser
        to_us = parser.OFPActionOutput(ofp.OFPP_CONTROLLER, ofp.OFPCML_NO_BUFFER)
        rule = parser.OFPFlowMod(
            switch,
            cookie=COOKIE,
            priority=PRIORITY,
            match=parser.OFPMatch(eth_type=0x0800, ip_proto=6, tcp_dst=TELNET),
            instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [to_us])],
        )
        switch.send_msg(rule)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def report(self, event):
        if event.msg.cookie == COOKIE:
            header = packet.Packet(event.msg.data).get_protocol(ipv4.ipv4)
            names = {host.address: host.name for host in self.client.hosts()}
            ends = [names.get(address, address) for address in (header.src, header.dst)]
            self.logger.warning("Stopped telnet from %s to %s", *ends)
