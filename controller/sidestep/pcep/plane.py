"""The front door of the data plane of routers."""

import asyncio
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sidestep.dataplane import Capabilities
from sidestep.model import Network
from sidestep.model.documents import Document
from sidestep.pcep.active_pce import TED_KEY
from sidestep.pcep.options import PceOptions
from sidestep.pcep.session import PcepSession, new_database
from sidestep.pcep.topology.database import LinkStateDatabase
from sidestep.pcep.wire.server import Server


class PcepPlane:
    """The `DataPlane` of the routers that connect to `listener`."""

    capabilities = Capabilities(ports=False, meters=False, splits=False, policies=True)

    def __init__(self, options: PceOptions, listener: socket.socket) -> None:
        new_database(options)  # A file that cannot serve is refused before anything starts.
        self._options, self._server = options, Server(listener, options.peers)
        self._started = False

    @contextmanager
    def session(self, tasks: asyncio.TaskGroup) -> Iterator[PcepSession]:
        session = PcepSession(self._options, self._server, tasks)
        self._server.hand_to(session.routers)
        tasks.create_task(session.stand_by())
        try:
            yield session
        finally:
            self._server.hand_to(None)

    async def start(self) -> None:
        if not self._started:
            self._started = True
            await self._server.listen()

    def close(self) -> None:
        self._server.close()

    def damage_in(self, records: Mapping[str, Document]) -> str | None:
        return damage_in(records)


def damage_in(records: Mapping[str, Document]) -> str | None:
    """Why the stored topology could not be followed, if it could not."""
    try:
        if TED_KEY in records:
            LinkStateDatabase(Network((), ()), None, learns=True).follow(records[TED_KEY])
    except (KeyError, TypeError, ValueError) as error:
        return f"the record {TED_KEY!r} is damaged ({error})"
    return None
