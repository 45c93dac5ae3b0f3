"""The running apps: all that the rest of the controller knows of them."""

import asyncio
import logging
import queue
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

from os_ken import cfg
from os_ken.controller.ofp_event import EventOFPPacketIn
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.topology.switches import Switches

from sidestep.model import InputError
from sidestep.openflow.apps import aliases, diagnosis, threads
from sidestep.openflow.apps.context import SidestepApp
from sidestep.openflow.apps.datapath import Datapath
from sidestep.openflow.apps.dispatch import Dispatcher
from sidestep.openflow.apps.loading import create_apps, register
from sidestep.openflow.apps.screening import Screen
from sidestep.openflow.apps.topology import Topology
from sidestep.openflow.discovery.hosts import Station
from sidestep.openflow.discovery.links import Cable
from sidestep.openflow.wire.channel import Channel

log = logging.getLogger(__name__)

_LONGEST_BACKLOG = 20_000
_CLOSING_SECONDS = 2.0


class Apps:
    """Users' Ryu and os-ken apps, each on its own thread, so that none holds up the controller.

    `names` are files or modules. One that cannot run raises `InputError`. os-ken keeps apps in
    global tables, so a process can have only one of these. Call its methods on the event loop.
    """

    def __init__(self, names: Sequence[str], api_url: str) -> None:
        aliases.install()
        threads.install()
        cfg.CONF.set_default("observe_links", True)
        self._context, self._topology = register(SidestepApp()), register(Topology())
        self._context.api_url = api_url
        self._dispatcher = Dispatcher(self._context, self._topology)
        self._screen = Screen()
        self._backlog: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        started: Future[list[Any]] = Future()
        # Threads that apps start by themselves inherit being a daemon from this one, and so
        # cannot keep the process from ending.
        threading.Thread(target=self._run, args=(names, started), name="apps", daemon=True).start()
        self._apps = started.result()
        for app in self._apps:
            for doubt in diagnosis.doubts(type(app)):
                self._screen.warn(app.name, doubt)

    def attach(self, channel: Channel) -> None:
        """Give apps a switch that we lead. It replaces any earlier connection with its dpid."""
        datapath = Datapath(channel, self._screen.send)
        self._remove(channel.dpid, replaced=True)
        self._context.datapaths = self._context.datapaths | {channel.dpid: datapath}
        self._screen.channels[channel.dpid] = channel
        self._screen.packet_outs.ports_changed_at = time.monotonic()
        self._backlog.put(partial(self._dispatcher.connected, datapath, channel.features))

    def detach(self, dpid: int) -> None:
        self._remove(dpid, replaced=False)

    def relay(self, channel: Channel, message: bytes) -> None:
        """Pass on a message that the channel did not ask for."""
        datapath = self._context.datapaths.get(channel.dpid)
        if not (datapath and datapath.is_on(channel) and self._screen.lets_in(message)):
            return
        if self._backlog.qsize() < _LONGEST_BACKLOG or message[1] == ofp.OFPT_PORT_STATUS:
            # One turn later, so that a host which this message revealed is `discovered` first.
            job = partial(self._dispatcher.received, datapath, message)
            asyncio.get_running_loop().call_soon(self._backlog.put, job)
        else:
            self._screen.warn("", "is too slow, and events were lost. Do long work in hub.spawn")

    def discovered(self, cables: Collection[Cable], stations: Collection[Station]) -> None:
        """Take note of all cables and hosts as they are now. Neither is kept or changed."""
        self._screen.packet_outs.cabled = {end for cable in cables for end in cable.ends}
        self._screen.packet_outs.with_hosts = {station.port for station in stations}
        working = [cable.ends for cable in cables if cable.up]
        hosts = [Station(x.mac, x.port, list(x.addresses)) for x in stations]
        self._backlog.put(partial(self._topology.discovered, working, hosts))

    def warnings(self) -> list[str]:
        """What apps do that cannot work as they mean it, each with its cure."""
        is_starved = self._screen.channels and not self._screen.asks_for_packets
        starved = [
            f"The app {app.name} handles packet-ins, but no rule asks for any, so it gets only ARP "
            "and new hosts' packets. For more, output to CONTROLLER with a priority of 100 or more."
            for app in self._apps
            if is_starved and _wants_packets(app)
        ]
        return [*self._screen.warnings.values(), *starved]

    def close(self) -> None:
        """Call each app's `stop` and `close`, where many save their results, but not for long."""
        for datapath in self._context.datapaths.values():
            datapath.is_active = False
        deadline = time.monotonic() + _CLOSING_SECONDS
        for closing in [threads.spawn(_close, app) for app in self._apps]:
            closing.join(max(deadline - time.monotonic(), 0))

    def _remove(self, dpid: int, *, replaced: bool) -> None:
        # A new dict each time, since apps iterate over it on their own threads.
        datapaths = dict(self._context.datapaths)
        if datapath := datapaths.pop(dpid, None):
            self._context.datapaths, datapath.is_active = datapaths, False
            del self._screen.channels[dpid]
            self._backlog.put(partial(self._dispatcher.disconnected, datapath, replaced=replaced))

    def _run(self, names: Sequence[str], started: Future[list[Any]]) -> None:
        try:
            started.set_result(self._start(names))
        except BaseException as error:
            started.set_exception(error)
            return
        while True:
            try:
                self._backlog.get()()
            except Exception:
                log.exception("Could not pass an event to the apps")

    def _start(self, names: Sequence[str]) -> list[Any]:
        context, topology = self._context, self._topology
        provided = {SidestepApp: context, OFPHandler: context, Switches: topology}
        with threads.held_back():
            context.start()
            topology.start()
            apps = create_apps(names, provided)
            for app in apps:
                try:
                    app.set_main_thread(app.start())
                except Exception as error:
                    raise InputError(diagnosis.failure(app.name, error)) from error
        return apps


def _wants_packets(app: Any) -> bool:
    handlers = app.event_handlers.get(EventOFPPacketIn, ())
    return any(not handler.__module__.startswith(f"{__package__}.") for handler in handlers)


def _close(app: Any) -> None:
    for thread in app.threads:  # `stop` waits for them, and most would loop for ever.
        if isinstance(thread, threads.Thread):
            thread.kill()
    try:
        app.stop()
    finally:
        app.close()
