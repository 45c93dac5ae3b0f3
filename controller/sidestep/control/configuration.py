"""The operator's changes to links, hosts and settings."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from ipaddress import ip_address
from typing import Any

from sidestep.control.convergence import Convergence
from sidestep.control.errors import ConflictError, NotFoundError, UnavailableError
from sidestep.control.journal import Journal
from sidestep.control.settings import SettingsInForce
from sidestep.control.te_database import TeDatabase
from sidestep.dataplane import Programmer
from sidestep.engine.engine import Engine
from sidestep.model import Network
from sidestep.model.documents import Document
from sidestep.model.errors import no_such
from sidestep.model.wording import some_of


class Configuration:
    """Checks a change, stores it, and only then puts it into force. It takes one at a time."""

    def __init__(
        self,
        engine: Engine,
        ted: TeDatabase,
        settings: SettingsInForce,
        programmer: Programmer,
        convergence: Convergence,
        journal: Journal,
    ) -> None:
        self._engine, self._ted, self._settings = engine, ted, settings
        self._programmer, self._convergence, self._journal = programmer, convergence, journal
        self._one_at_a_time = asyncio.Lock()

    async def change_link(self, name: str, fields: Mapping[str, Any], *, force: bool) -> None:
        """Capacity, weight and tags belong to one direction; drain and risks to the cable."""
        async with self._one_at_a_time:
            if not await self._programmer.wait_for_all():  # Flows would fail to move, and go down.
                raise UnavailableError(
                    "the switches are out of touch; repeat it when they are back"
                )
            network, overrides = self._ted.network, self._ted.overrides
            if (link_id := self._ted.canonical(name)) not in network.link_index:
                raise NotFoundError(no_such("link", link_id, network.link_index))
            if network.routed and (fields.get("drain") or "weight" in fields):
                raise ConflictError(
                    "the routers' IGP chooses the shortest paths, so weight and drain cannot be "
                    "set here; change the link's metric on its router"
                )
            changes = {link_id: overrides.get(link_id, {}) | dict(fields)}
            shared = {name: fields[name] for name in ("drain", "risks") if name in fields}
            if shared and (opposite := network.opposite.get(link_id)):
                changes[opposite] = overrides.get(opposite, {}) | shared
            trial = self._ted.working(overrides | changes)
            if not force and (stranded := await _stranded(self._engine, trial)):
                raise ConflictError(
                    f"this would leave {some_of(stranded)} without a route; "
                    'send "force": true to go ahead'
                )
            await self._save({f"link/{name}": record for name, record in changes.items()})
            overrides.update(changes)
            await self._convergence.follow_topology()

    async def forget_host(self, name: str, address: str) -> None:
        with suppress(ValueError):
            if self._programmer.forget_host(str(ip_address(address))):
                return
        raise NotFoundError(f'no host "{name}" has been heard')

    async def change_settings(self, fields: Mapping[str, Any]) -> None:
        async with self._one_at_a_time:
            settings = replace(self._settings.now, **fields)
            name = self._engine.algorithm_named(settings.algorithm).name
            settings = replace(settings, algorithm=name)
            await self._save({"settings": settings.record(self._settings.started_with)})
            self._settings.use(settings)

    async def _save(self, records: Mapping[str, Document]) -> None:
        earlier = {key: self._journal.stored.get(key) for key in records}
        if error := await self._journal.note(records):
            self._journal.note(earlier)
            raise error


async def _stranded(engine: Engine, network: Network) -> list[str]:
    """The flows that are active now, and would be down in that network."""
    copy, down = engine.copy(), set(engine.down_flows())
    await asyncio.to_thread(copy.set_network, network)
    return [flow_id for flow_id in copy.down_flows() if flow_id not in down]
