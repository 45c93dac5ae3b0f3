"""Server-sent events."""

import json
from collections.abc import AsyncIterator

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from sidestep.api import reports
from sidestep.api.routes.access import Reading
from sidestep.control.controller import Controller
from sidestep.control.events import Event

router = APIRouter(tags=["network"])


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/events", response_class=_EventStream)
async def get_events(controller: Reading) -> _EventStream:
    """`topology`, `utilization`, `settings` and `health` carry what their routes return.

    One of each comes first. `flows` carries `changed` (flows) and `removed` (ids). The stream ends
    if its reader falls 1,000 events behind.
    """
    return _EventStream(_stream(controller), headers={"Cache-Control": "no-store"})


async def _stream(controller: Controller) -> AsyncIterator[str]:
    with controller.events.subscription() as queue:
        for event in (Event("health"), Event("settings"), Event("topology"), Event("utilization")):
            queue.put_nowait(event)
        while latest := await queue.get():
            yield f"event: {latest.kind}\ndata: {_content(controller, latest)}\n\n"


def _content(controller: Controller, event: Event) -> str:
    replica = controller.replica
    match event.kind:
        case "topology":
            return reports.topology(replica.ted).model_dump_json()
        case "utilization":
            return reports.utilization(replica).model_dump_json()
        case "settings":
            return reports.settings(controller).model_dump_json()
        case "health":
            return reports.health(controller).model_dump_json()
        case "flows":
            there = replica.flows.intents
            changed = [
                reports.installed(replica, x).model_dump() for x in event.flow_ids if x in there
            ]
            removed = [flow_id for flow_id in event.flow_ids if flow_id not in there]
            return json.dumps({"changed": changed, "removed": removed})
