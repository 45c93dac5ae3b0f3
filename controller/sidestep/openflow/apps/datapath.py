"""A switch as apps see it."""

import asyncio
import inspect
from collections.abc import Callable
from itertools import count
from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import controller
from os_ken.controller.handler import HANDSHAKE_DISPATCHER
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from sidestep.openflow.wire.channel import OUR_XIDS, Channel


class Datapath(controller.Datapath):  # type: ignore[misc]
    """os-ken's `Datapath` on one of our channels. Any thread may send.

    `on_send` is called on the event loop with the channel, the sending app's name and the bytes.
    """

    def __init__(self, channel: Channel, on_send: Callable[[Channel, str, bytes], None]) -> None:
        ProtocolDesc.__init__(self, ofp.OFP_VERSION)  # The parent's own wants a socket.
        read_port = self.ofproto_parser.OFPPort.parser
        self.ports = {number: read_port(x.description, 0) for number, x in channel.ports.items()}
        self.id = channel.dpid
        self.address = channel.address, 0
        self.is_active = True
        self.state = HANDSHAKE_DISPATCHER
        self.xid = 0
        self._channel, self._on_send = channel, on_send
        self._loop = asyncio.get_running_loop()
        self._xids = count(1)

    def is_on(self, channel: Channel) -> bool:
        return channel is self._channel

    def set_xid(self, msg: Any) -> int:
        self.xid = xid = next(self._xids) % OUR_XIDS
        msg.set_xid(xid)
        return xid

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        if not self.is_active:
            return False
        self._loop.call_soon_threadsafe(self._send, _calling_app(), bytes(buf))
        if close_socket:
            self.close()
        return True

    def close(self) -> None:
        if self.is_active:
            self._loop.call_soon_threadsafe(self._channel.close, "an app asked for it")

    def _send(self, app: str, data: bytes) -> None:
        if self.is_active:
            self._on_send(self._channel, app, data)


def _calling_app() -> str:
    frame = inspect.currentframe()
    while frame:
        if isinstance(app := frame.f_locals.get("self"), OSKenApp):
            return str(app.name)
        frame = frame.f_back
    return ""
