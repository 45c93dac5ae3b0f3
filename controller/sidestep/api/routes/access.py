"""How a route reaches the controller. Every route is a coroutine, so it runs on its thread."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request

from sidestep.api.problems import documented
from sidestep.control.controller import Controller

WRITE_PROBLEMS = documented(307, 409, 422)


async def _any_controller(request: Request) -> Controller:
    controller: Controller = request.app.state.controller
    return controller


async def _informed(request: Request) -> Controller:
    controller = await _any_controller(request)
    if not controller.informed:
        cause = controller.term.problem or "try again in a moment"
        raise HTTPException(503, f"the state has not been read yet: {cause}")
    return controller


async def _the_leader(request: Request) -> Controller:
    controller = await _any_controller(request)
    leader = controller.term.leader_url
    if not controller.leader and leader and leader != controller.url:
        location = leader + request.scope["raw_path"].decode()
        raise HTTPException(307, f"this is a standby; {leader} leads", {"Location": location})
    return controller


Running = Annotated[Controller, Depends(_any_controller)]
Reading = Annotated[Controller, Depends(_informed)]
Writing = Annotated[Controller, Depends(_the_leader)]
