"""Follows the network: a change of links or hosts reroutes the flows that it touches."""

import asyncio
import logging
import time
from collections.abc import Collection

from sidestep.control.events import Event, Events
from sidestep.control.flow_database import FlowDatabase
from sidestep.control.installer import Installer
from sidestep.control.te_database import TeDatabase
from sidestep.dataplane import Outcome, Programmer, Session
from sidestep.dataplane.turns import Turn
from sidestep.engine.engine import Engine

log = logging.getLogger(__name__)


class Convergence:
    """Brings the engine and the flows into line with the data plane's news."""

    def __init__(
        self,
        engine: Engine,
        flows: FlowDatabase,
        ted: TeDatabase,
        session: Session,
        programmer: Programmer,
        installer: Installer,
        events: Events,
    ) -> None:
        self._engine, self._flows, self._ted, self._session = engine, flows, ted, session
        self._programmer, self._installer, self._events = programmer, installer, events
        self._one_at_a_time = asyncio.Lock()

    async def follow_topology(self, *, waits: bool = True) -> None:
        """Route on what the data plane and the links' settings now say.

        If it `waits`, the next change is not taken in until the flows' new routes are confirmed.
        """
        engine, ted = self._engine, self._ted
        async with self._one_at_a_time:
            started, earlier, had = time.monotonic(), ted.topology, ted.status
            ted.update(self._session.topology())
            for link_id, status in ted.status.items():
                if had.get(link_id) != status and link_id in earlier.links_found:
                    log.info("Link %s is %s", link_id, status)
            engine.switch_network(ted.working())
            if ted.topology.nodes_up != earlier.nodes_up:
                self._flows.follow_hosts()
            # The engine does not keep the segments of a way back, so it cannot tell if they change.
            flows = self._flows
            suspects = flows.encodings if self._session.use(engine.paths) else flows.symmetric
            self._events.publish(Event("topology"))
            log.debug("Took in the topology in %.0f ms", 1000 * (time.monotonic() - started))
            async with self._programmer.changing_network():
                await self._installer.catch_up(engine.down_flows(), suspects, waits=waits)
                relieved = await self._relieve()
                if waits:
                    await asyncio.gather(*relieved)

    def follow_hosts(self, addresses: Collection[str], outdated: Collection[str]) -> None:
        if (moved := self._flows.follow_hosts(addresses)) or outdated:
            self._engine.regrant()
            self._installer.catch_up(moved, outdated)
        self._events.publish(Event("topology"))

    async def retry(self) -> None:
        """Try again whatever has failed: what was refused, flows that are down, unsaved records."""
        failures = await self._programmer.retry()
        down = self._engine.down_flows()
        self._installer.take_down(failures)
        self._installer.publish()
        self._installer.catch_up(down)

    async def _relieve(self) -> list[asyncio.Future[Outcome]]:
        """Share out the room anew, and move flows off links that have lost capacity."""
        self._engine.regrant()
        published, turn = [], Turn()
        for _ in self._engine.relieve():
            if turn.is_over:
                published.append(self._installer.publish())
                await turn.pause()
        return [*published, self._installer.publish()]
