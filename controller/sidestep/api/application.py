"""Assembles the REST interface."""

from fastapi import FastAPI

from sidestep.api.guard import Guard
from sidestep.api.metrics import RequestMeter, registry_for
from sidestep.api.openapi import complete_openapi
from sidestep.api.problems import answer_errors_with_problems, documented
from sidestep.api.reports import our_version
from sidestep.api.routes import dashboard, events, flows, metrics, network, what_if
from sidestep.control.controller import Controller


def create_application(controller: Controller, token: str | None = None) -> FastAPI:
    app = FastAPI(
        title="Sidestep",
        summary="Segment-routing traffic engineering. Rates are Mb/s and delays are ms.",
        version=our_version(),
        generate_unique_id_function=lambda route: route.name,
        # FastAPI's own pages would load their scripts from the Internet.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.controller = controller
    app.state.metrics = registry_for(controller)
    guarded = documented(400, 401, 403, 413)
    for subject in (flows, network, what_if, events):
        app.include_router(subject.router, prefix="/api/v1", responses=guarded | documented(503))
    app.include_router(metrics.router, responses=guarded)
    complete_openapi(app, needs_token=token is not None)
    app.include_router(dashboard.router)
    answer_errors_with_problems(app)
    app.add_middleware(Guard, token=token)
    app.add_middleware(RequestMeter, registry=app.state.metrics)
    return app
