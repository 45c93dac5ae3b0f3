"""Stands in for `ryu.app.simple_switch_13`, on which many apps build."""

from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


class SimpleSwitch13(OSKenApp):  # type: ignore[misc]
    """The learning switch's methods and table, with the forwarding left to Sidestep."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.mac_to_port: dict[int, dict[str, int]] = {}
        self.logger.info("Sidestep forwards in place of simple_switch_13, which adds no rules")

    def switch_features_handler(self, ev: Any) -> None:
        """Subclasses call this for a table-miss rule. Sidestep's own rules report new hosts."""

    def add_flow(
        self, datapath: Any, priority: int, match: Any, actions: Any, buffer_id: int | None = None
    ) -> None:
        rule = parser.OFPFlowMod(
            datapath,
            priority=priority,
            buffer_id=buffer_id or ofp.OFP_NO_BUFFER,
            match=match,
            instructions=[parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, actions)],
        )
        datapath.send_msg(rule)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _packet_in_handler(self, ev: Any) -> None:
        ports = self.mac_to_port.setdefault(ev.msg.datapath.id, {})
        ports[ev.msg.data[6:12].hex(":")] = ev.msg.match["in_port"]
