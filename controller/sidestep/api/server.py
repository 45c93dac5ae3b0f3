"""Runs the controller and its REST interface on one event loop, until a signal ends them."""

import asyncio
import gc
import logging
import signal
import socket
import ssl
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import uvicorn

from sidestep.api.application import create_application
from sidestep.api.connection import base_url, require_sendable
from sidestep.api.guard import is_loopback
from sidestep.api.listeners import address_of, listen
from sidestep.control.controller import Controller
from sidestep.control.settings import Options
from sidestep.model import InputError
from sidestep.openflow.guests import Guests
from sidestep.store.location import open_store

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Listeners:
    openflow: socket.socket
    api: socket.socket
    token: str | None = None
    openflow_tls: ssl.SSLContext | None = None
    api_tls: ssl.SSLContext | None = None
    advertised_url: str | None = None

    def __post_init__(self) -> None:
        require_sendable(self.token or "")
        if self.advertised_url is not None:
            base_url(self.advertised_url)
        if self.token is None and not is_loopback(self.api.getsockname()[0]):
            raise InputError(
                f"an API on {address_of(self.api)} can be reached from other machines, so it needs "
                "a token: set SIDESTEP_TOKEN, or give --token-file"
            )

    @property
    def url(self) -> str:
        address = address_of(self.api)
        if address.startswith(("0.0.0.0:", "[::]:")):
            address = f"{socket.gethostname()}:{self.api.getsockname()[1]}"
        address = self.advertised_url or address
        scheme = "" if "://" in address else "https://" if self.api_tls else "http://"
        return base_url(scheme + address.strip())


class _WebServer(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals end the controller first, which ends the event streams that uvicorn waits for."""
        yield


async def serve(
    options: Options, listeners: Listeners, state: str, apps: Sequence[Path] = ()
) -> None:
    """Serve until cancelled."""
    sockets, url_for_apps = [listeners.api], listeners.url
    if apps and not listeners.api_tls:
        # In a lab, the API's own socket is in another network namespace than this process.
        sockets.append(listen("--app", "127.0.0.1:0"))
        url_for_apps = f"http://{address_of(sockets[-1])}"
    guests = Guests(apps, url_for_apps) if apps else None
    controller = Controller(options, open_store(state), listeners.url, guests)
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

    async def serve_web() -> None:
        await controller.started.wait()
        log.info(
            "OpenFlow on %s; API and dashboard on %s", address_of(listeners.openflow), listeners.url
        )
        await web.serve(sockets)

    answering = asyncio.create_task(serve_web())
    try:
        await controller.run(listeners.openflow, listeners.openflow_tls)
    finally:
        web.should_exit = True
        if controller.started.is_set():
            await answering


def run_until_signalled(serving: Coroutine[Any, Any, None]) -> None:
    async def run() -> None:
        task = asyncio.create_task(serving)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    # Flows and rules are many small objects that live long, and collections only walk them.
    gc.freeze()
    gc.set_threshold(20_000)
    asyncio.run(run())
