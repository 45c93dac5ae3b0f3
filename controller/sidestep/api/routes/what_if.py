"""Questions about a copy of the network."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import StreamingResponse

from sidestep.api import resources
from sidestep.api.problems import documented
from sidestep.api.requests import WhatIfRequest
from sidestep.api.routes.access import Reading
from sidestep.control.endpoints import Endpoints
from sidestep.engine.what_if import Loss, Scenario, WhatIf
from sidestep.model import FlowRequest, InputError

router = APIRouter(tags=["network"])

# One thread, since each further one would take a share of the interpreter from the event loop.
_THREAD = ThreadPoolExecutor(1, "what-if")
_PROGRESS_SECONDS = 0.5
_EVENTS = "text/event-stream"
_PROGRESS = "Answer with events: `progress` (`done`, `total`) while it ranks, then `prediction`."


@router.post(
    "/what-if",
    response_model=resources.Prediction,
    responses=documented(409, 422) | {200: {"content": {_EVENTS: {}}}},
)
async def what_if(
    controller: Reading,
    request: Request,
    body: WhatIfRequest | None = None,
    progress: Annotated[bool, Query(description=_PROGRESS)] = False,
) -> resources.Prediction | StreamingResponse:
    """Scales the traffic, fails links and nodes, and adds flows, on a copy. Nothing changes."""
    replica, question = controller.replica, body or WhatIfRequest()
    known, status, intents = replica.ted.network, replica.ted.status, dict(replica.flows.intents)
    asked = [flow.request() for flow in question.add]
    added = [_located(x, replica.endpoints) for x in asked]
    scenario = Scenario(replica.endpoints.canonical(question.fail), added, question.scale)
    loop = asyncio.get_running_loop()
    trial = await loop.run_in_executor(_THREAD, WhatIf, replica.engine.copy(), known, scenario)
    cables = trial.cables() if question.rank else []
    failures: list[Loss] = []

    async def rank() -> AsyncIterator[int]:
        for link_id in cables:
            failures.append(await loop.run_in_executor(_THREAD, trial.failure_of, link_id))
            yield len(failures)

    def report() -> resources.Prediction:
        prediction = resources.Prediction(**trial.document(failures))
        in_users_words = [*(intents[flow.id].asked for flow in trial.changed), *asked]
        for flow, words in zip(prediction.flows, in_users_words, strict=True):
            flow.source, flow.destination = words.source, words.destination
        for link in prediction.links:
            if status[link.id] == "drained":
                link.status = "drained"
        return prediction

    async def events() -> AsyncIterator[str]:
        shown = time.monotonic()
        async for done in rank():
            if time.monotonic() - shown >= _PROGRESS_SECONDS:
                shown = time.monotonic()
                yield _event("progress", json.dumps({"done": done, "total": len(cables)}))
        answer = await loop.run_in_executor(
            _THREAD, lambda: json.dumps(report().model_dump(mode="json"))
        )
        yield _event("prediction", answer)

    if progress:  # The response itself stops the ranking when its reader hangs up.
        return StreamingResponse(events(), media_type=_EVENTS)
    async for _ in rank():
        if await request.is_disconnected():
            break
    return await loop.run_in_executor(_THREAD, report)


def _event(kind: str, data: str) -> str:
    return f"event: {kind}\ndata: {data}\n\n"


def _located(asked: FlowRequest, endpoints: Endpoints) -> FlowRequest:
    try:
        return endpoints.resolve(asked)[0]
    except InputError as error:
        raise InputError(f"add: {error}") from None
