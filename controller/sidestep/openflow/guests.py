"""Runs the user's own os-ken apps on the controller's connections."""

import asyncio
import inspect
import logging
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from itertools import count
from pathlib import Path
from typing import Any

from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import CONFIG_DISPATCHER, DEAD_DISPATCHER, MAIN_DISPATCHER
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto.ofproto_protocol import ProtocolDesc

from sidestep.algorithms.registry import import_file
from sidestep.model import InputError
from sidestep.openflow import messages, replies
from sidestep.openflow.app import SidestepApp
from sidestep.openflow.channel import OUR_XIDS, Channel, SwitchError

log = logging.getLogger(__name__)

_LONGEST_BACKLOG = 20_000


class Guests:
    """Each app has its own thread, as under os-ken. A slow one never holds up the controller."""

    def __init__(self, files: Sequence[Path], api_url: str) -> None:
        self._manager = AppManager()
        self._host = self._manager.instantiate(SidestepApp)
        self._host.api_url = api_url
        self._contexts: dict[type, Any] = {SidestepApp: self._host}
        self._backlog: queue.Queue[Callable[[], None]] = queue.Queue(_LONGEST_BACKLOG)
        loaded: Future[None] = Future()
        # os-ken has no way to stop a thread. Those that apps spawn, from `__init__` too, inherit
        # being a daemon from this one, and so cannot keep the process from ending.
        threading.Thread(
            target=self._run, args=(files, loaded), name="os-ken apps", daemon=True
        ).start()
        loaded.result()

    async def attach(self, channel: Channel) -> None:
        try:
            datapath = _Datapath(channel, await channel.ask(messages.READ_PORTS))
        except (SwitchError, replies.Garbled):
            return
        if not channel.open:
            return
        self._host.datapaths = self._host.datapaths | {channel.dpid: datapath}
        self._later(lambda: self._announce(datapath, CONFIG_DISPATCHER))
        self.relay(channel, channel.features)
        self._later(lambda: self._announce(datapath, MAIN_DISPATCHER))

    def detach(self, dpid: int) -> None:
        # A new dict each time, since apps iterate over it on their own threads.
        self._host.datapaths = dict(self._host.datapaths)
        if datapath := self._host.datapaths.pop(dpid, None):
            datapath.is_active = False
            self._later(lambda: self._announce(datapath, DEAD_DISPATCHER))

    def relay(self, channel: Channel, message: bytes) -> None:
        if datapath := self._host.datapaths.get(channel.dpid):
            self._later(lambda: self._deliver(datapath, message))

    def _load(self, path: Path) -> None:
        kind = _app_in(path)
        if ofp.OFP_VERSION not in (kind.OFP_VERSIONS or [ofp.OFP_VERSION]):
            raise InputError(f"{path}: OFP_VERSIONS must include OpenFlow 1.3")
        if kind.__name__ in self._manager.applications:
            raise InputError(f"{path}: an app called {kind.__name__} is loaded already")
        try:
            contexts = {name: self._context(wanted) for name, wanted in kind.context_iteritems()}
            self._manager.instantiate(kind, **contexts)
        except Exception as error:
            raise InputError(f"{path}: cannot start: {type(error).__name__}: {error}") from error

    def _context(self, kind: type) -> Any:
        """Apps share a context. One that is an app itself, such as `DPSet`, gets events too."""
        if kind not in self._contexts:
            is_app = issubclass(kind, OSKenApp)
            self._contexts[kind] = self._manager.instantiate(kind) if is_app else kind()
        return self._contexts[kind]

    def _later(self, job: Callable[[], None]) -> None:
        try:
            self._backlog.put_nowait(job)
        except queue.Full:
            log.debug("An os-ken app is too slow; it misses an event")

    def _run(self, files: Sequence[Path], loaded: Future[None]) -> None:
        try:
            for path in files:
                self._load(path)
            for app in self._manager.applications.values():
                app.start()
        except BaseException as error:
            loaded.set_exception(error)
            return
        loaded.set_result(None)
        while True:
            try:
                self._backlog.get()()
            except Exception:
                log.exception("Could not pass an event to the os-ken apps")

    def _announce(self, datapath: "_Datapath", state: str) -> None:
        event = ofp_event.EventOFPStateChange(datapath)
        event.state = datapath.state = state
        self._host.send_event_to_observers(event, state)

    def _deliver(self, datapath: "_Datapath", message: bytes) -> None:
        event = ofp_event.ofp_msg_to_ev(replies.parsed(message, datapath))
        self._host.send_event_to_observers(event, datapath.state)


class _Datapath(ProtocolDesc):  # type: ignore[misc]
    """The part of os-ken's `Datapath` that apps use. Any thread may send."""

    def __init__(self, channel: Channel, described_ports: bytes) -> None:
        super().__init__(ofp.OFP_VERSION)
        with replies.reading():
            starts = range(0, len(described_ports), ofp.OFP_PORT_SIZE)
            ports = [self.ofproto_parser.OFPPort.parser(described_ports, at) for at in starts]
        self.ports = {port.port_no: port for port in ports}
        self.id = channel.dpid
        self.address = channel.address, 0
        self.is_active = True
        self.state = CONFIG_DISPATCHER
        self._channel = channel
        self._loop = asyncio.get_running_loop()
        self._xids = count(1)

    def set_xid(self, message: Any) -> int:
        message.set_xid(xid := next(self._xids) % OUR_XIDS)
        return xid

    def send_msg(self, message: Any) -> bool:
        if message.xid is None:
            self.set_xid(message)
        message.serialize()
        if self.is_active:
            self._loop.call_soon_threadsafe(self._channel.write, bytes(message.buf))
        return self.is_active

    def send_barrier(self) -> bool:
        return self.send_msg(self.ofproto_parser.OFPBarrierRequest(self))


def _app_in(path: Path) -> Any:
    module = import_file(path)
    for _, kind in inspect.getmembers(module, inspect.isclass):
        if issubclass(kind, OSKenApp) and kind.__module__ == module.__name__:
            return kind
    raise InputError(f"{path} defines no subclass of os_ken.base.app_manager.OSKenApp")
