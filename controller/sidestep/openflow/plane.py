"""The front door of the OpenFlow data plane."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from sidestep.dataplane import Capabilities
from sidestep.model.documents import Document
from sidestep.openflow.apps.runtime import Apps
from sidestep.openflow.discovery.records import SCHEMAS
from sidestep.openflow.options import PlaneOptions
from sidestep.openflow.session import OpenFlowSession
from sidestep.openflow.wire.server import Server
from sidestep.store.schemas import first_damage


class OpenFlowPlane:
    """The `DataPlane` of the OpenFlow 1.3 switches that connect to `server`."""

    capabilities = Capabilities()

    def __init__(self, options: PlaneOptions, server: Server, apps: Apps | None = None) -> None:
        self._options, self._server, self._apps = options, server, apps

    @contextmanager
    def session(self, tasks: asyncio.TaskGroup) -> Iterator[OpenFlowSession]:
        session = OpenFlowSession(self._options, self._server, self._apps, tasks)
        self._server.hand_to(session)
        try:
            yield session
        finally:
            self._server.hand_to(None)
            if self._apps:
                for dpid in self._server.channels:
                    self._apps.detach(dpid)

    async def start(self) -> None:
        await self._server.start()

    def close(self) -> None:
        self._server.close()

    def damage_in(self, records: Mapping[str, Document]) -> str | None:
        return first_damage(records, SCHEMAS)
