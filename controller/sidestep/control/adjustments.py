"""The operator's changes to links and settings."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sidestep.control.errors import ConflictError, NotFoundError
from sidestep.control.layout import some_of
from sidestep.control.state import State
from sidestep.control.switchboard import Switchboard
from sidestep.model.documents import Document
from sidestep.model.errors import no_such


class Adjustments:
    def __init__(self, state: State, switchboard: Switchboard) -> None:
        self._state, self._switchboard = state, switchboard
        self._turn = asyncio.Lock()

    async def change_link(self, link_id: str, fields: Mapping[str, Any], *, force: bool) -> None:
        """Capacity and weight belong to one direction. Draining takes the whole cable."""
        state = self._state
        async with self._turn:
            await self._switchboard.wait_for_all()  # Or flows would fail to move, and go down.
            network, overrides = state.site.layout.network, state.site.overrides
            if link_id not in network.link_index:
                raise NotFoundError(no_such("link", link_id, network.link_index))
            changes = {link_id: overrides.get(link_id, {}) | dict(fields)}
            if "drain" in fields and (opposite := network.opposite.get(link_id)):
                changes[opposite] = overrides.get(opposite, {}) | {"drain": fields["drain"]}
            trial = state.site.plan(overrides | changes).working()
            if not force:
                copy = state.engine.copy()
                copy.set_network(trial)
                if stranded := [
                    name
                    for name, flow in state.engine.flows.items()
                    if flow.status == "active" and copy.flows[name].status == "down"
                ]:
                    raise ConflictError(
                        f"this would leave {some_of(stranded)} without a route; "
                        'send "force": true to go ahead'
                    )
            await self._save({f"link/{name}": record for name, record in changes.items()})
            overrides.update(changes)
            await state.renew_topology()

    async def change_settings(self, fields: Mapping[str, Any]) -> None:
        state = self._state
        async with self._turn:
            settings = replace(state.settings, **fields)
            name = state.engine.algorithm_named(settings.algorithm).name
            settings = replace(settings, algorithm=name)
            await self._save({"settings": settings.record(state.options.settings)})
            state.use(settings)

    async def _save(self, records: Mapping[str, Document]) -> None:
        journal = self._state.journal
        earlier = {key: journal.stored.get(key) for key in records}
        if error := await journal.note(records):
            journal.note(earlier)
            raise error
