"""What the OpenAPI document needs beyond what FastAPI derives from the routes."""

from typing import Any

from fastapi import FastAPI

from sidestep.api.resources import Problem

_BEARER = {
    "type": "http",
    "scheme": "bearer",
    "description": "The controller's SIDESTEP_TOKEN or --token-file, if it was started with one.",
}


def complete_openapi(app: FastAPI, *, needs_token: bool) -> None:
    """The guard and the error handlers sit outside the routes, so FastAPI cannot see them."""
    derive = app.openapi

    def openapi() -> dict[str, Any]:
        document = derive()
        document["components"]["schemas"]["Problem"] = Problem.model_json_schema()
        document["components"]["securitySchemes"] = {"bearer": _BEARER}
        document["security"] = [{"bearer": []}] if needs_token else [{}, {"bearer": []}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
