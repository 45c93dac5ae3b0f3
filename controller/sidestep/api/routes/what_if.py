"""Questions about a copy of the network."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from fastapi import APIRouter, Request

from sidestep.api import resources
from sidestep.api.problems import documented
from sidestep.api.requests import WhatIfRequest
from sidestep.api.routes.access import Reading
from sidestep.control.endpoints import Endpoints
from sidestep.engine.what_if import Scenario, WhatIf
from sidestep.model import FlowRequest, InputError

router = APIRouter(tags=["network"])

# One thread, since each further one would take a share of the interpreter from the event loop.
_THREAD = ThreadPoolExecutor(1, "what-if")


@router.post("/what-if", responses=documented(422))
async def what_if(
    controller: Reading, request: Request, body: WhatIfRequest | None = None
) -> resources.Prediction:
    """Scales the traffic, fails links and nodes, and adds flows, on a copy. Nothing changes."""
    replica, question = controller.replica, body or WhatIfRequest()
    known, status, intents = replica.ted.network, replica.ted.status, dict(replica.flows.intents)
    asked = [flow.request() for flow in question.add]
    added = [_located(x, replica.endpoints) for x in asked]
    scenario = Scenario(replica.endpoints.known("fail", question.fail), added, question.scale)
    loop = asyncio.get_running_loop()
    trial = await loop.run_in_executor(_THREAD, WhatIf, replica.engine.copy(), known, scenario)
    failures = []
    for link_id in trial.cables() if question.rank else ():
        if await request.is_disconnected():
            break
        failures.append(await loop.run_in_executor(_THREAD, trial.failure_of, link_id))

    def report() -> resources.Prediction:
        prediction = resources.Prediction(**trial.document(failures))
        in_users_words = [*(intents[flow.id].asked for flow in trial.changed), *asked]
        for flow, words in zip(prediction.flows, in_users_words, strict=True):
            flow.source, flow.destination = words.source, words.destination
        for link in prediction.links:
            if status[link.id] == "drained":
                link.status = "drained"
        return prediction

    return await loop.run_in_executor(_THREAD, report)


def _located(asked: FlowRequest, endpoints: Endpoints) -> FlowRequest:
    try:
        endpoints.known("exclude", asked.exclude)
        return endpoints.resolve(asked)[0]
    except InputError as error:
        raise InputError(f"add: {error}") from None
