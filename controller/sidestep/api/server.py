"""Runs the controller and its REST interface on one event loop, until a signal ends them."""

import asyncio
import gc
import logging
import signal
import socket
import ssl
import sys
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import uvicorn

from sidestep.api.application import create_application
from sidestep.api.connection import base_url, require_sendable
from sidestep.api.guard import is_loopback
from sidestep.api.listeners import address_of, listen
from sidestep.control.controller import Controller
from sidestep.control.settings import Options
from sidestep.dataplane import DataPlane
from sidestep.model import InputError
from sidestep.openflow.apps.runtime import Apps
from sidestep.openflow.discovery.surveying import Surveyor
from sidestep.openflow.options import PlaneOptions
from sidestep.openflow.plane import OpenFlowPlane
from sidestep.openflow.wire.server import Server
from sidestep.pcep.options import PceOptions
from sidestep.pcep.plane import PcepPlane
from sidestep.store.location import open_store

log = logging.getLogger(__name__)

_FULL_COLLECTION_SECONDS = 600


@dataclass(frozen=True, slots=True)
class Listeners:
    """The sockets that a controller serves, and who may use them."""

    southbound: socket.socket
    """For switches, or for routers."""
    api: socket.socket
    token: str | None = None
    openflow_tls: ssl.SSLContext | None = None
    api_tls: ssl.SSLContext | None = None
    advertised_url: str | None = None
    old_openflow: socket.socket | None = None
    """A second socket for switches, on the port that OpenFlow had at first."""
    url: str = field(init=False)
    """Where others reach the API."""

    def __post_init__(self) -> None:
        require_sendable(self.token or "")
        object.__setattr__(self, "url", self._url())
        if self.token is None and not is_loopback(self.api.getsockname()[0]):
            raise InputError(
                f"an API on {address_of(self.api)} can be reached from other machines, so it needs "
                "a token: set SIDESTEP_TOKEN, or give --token-file"
            )

    def _url(self) -> str:
        address = address_of(self.api)
        if address.startswith(("0.0.0.0:", "[::]:")):
            address = f"{socket.gethostname()}:{self.api.getsockname()[1]}"
        if self.advertised_url is not None:
            address = self.advertised_url
        url = base_url(address)
        assumed_plain = self.api_tls and "://" not in address
        return url.replace("http://", "https://", 1) if assumed_plain else url


class _WebServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals end the controller first, which ends the event streams that uvicorn waits for."""
        yield


async def serve(
    options: Options,
    listeners: Listeners,
    state: str,
    apps: Sequence[str] = (),
    surveyor: Surveyor | None = None,
    pce: PceOptions | None = None,
) -> None:
    """Serve switches, or with `pce` routers, until cancelled."""
    sockets, url_for_apps = [listeners.api], listeners.url
    if apps and not listeners.api_tls:
        # In a lab, the API's own socket is in another network namespace than this process.
        sockets.append(listen("--app", "127.0.0.1:0"))
        url_for_apps = f"http://{address_of(sockets[-1])}"
    running = Apps(apps, url_for_apps) if apps else None
    southbound = list(filter(None, [listeners.southbound, listeners.old_openflow]))
    plane: DataPlane
    if pce:
        plane = PcepPlane(pce, listeners.southbound)
    else:
        plane = OpenFlowPlane(
            PlaneOptions(options.declared, options.capacity_mbps, options.reactive, surveyor),
            Server(southbound, listeners.openflow_tls),
            running,
        )
    controller = Controller(options, plane, open_store(state), listeners.url)
    application = create_application(controller, listeners.token)
    config = uvicorn.Config(
        application,
        log_config=None,
        access_log=False,
        lifespan="off",
        proxy_headers=False,
        timeout_keep_alive=60,
        timeout_graceful_shutdown=1,
    )
    config.load()
    config.ssl = listeners.api_tls
    web = _WebServer(config)
    protocol, addresses = "PCEP" if pce else "OpenFlow", " and ".join(map(address_of, southbound))

    async def serve_web() -> None:
        await controller.started.wait()
        log.info("%s on %s; API and dashboard on %s", protocol, addresses, listeners.url)
        await web.serve(sockets)

    answering = asyncio.create_task(serve_web())
    try:
        await controller.run()
    finally:
        web.should_exit = True
        if running:
            running.close()
        if controller.started.is_set():
            await answering


def run_until_signalled(serving: Coroutine[Any, Any, None]) -> None:
    async def collect_garbage() -> None:
        while await asyncio.sleep(_FULL_COLLECTION_SECONDS, True):
            gc.collect()

    async def run() -> None:
        task, collecting = asyncio.create_task(serving), asyncio.create_task(collect_garbage())
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task
        collecting.cancel()

    # Flows and rules are many small objects that live long. Python would walk them all just when
    # their number grows, which stops everything, so only young objects are collected that way.
    gc.freeze()
    gc.set_threshold(10_000, 2**30, 2**30)
    # While the optimiser or a what-if runs in a thread, the loop waits this long after each call.
    sys.setswitchinterval(0.001)
    asyncio.run(run())
