"""What the OpenAPI document needs beyond what FastAPI derives from the routes."""

from typing import Any

from fastapi import FastAPI

from sidestep.api.resources import Problem

_BEARER = {
    "type": "http",
    "scheme": "bearer",
    "description": "The controller's SIDESTEP_TOKEN or --token-file, if it was started with one.",
}
_PROBLEM = {
    "type": "about:blank",
    "title": "Conflict",
    "status": 409,
    "detail": "needs 12 Mb/s; the widest path within 3 segments has 10 (A-B)",
}
_FLOW = {
    "id": "f1",
    "source": "h1",
    "destination": "h4",
    "rate_mbps": 5,
    "status": "active",
    "reason": None,
    "routes": [
        {
            "share": 1.0,
            "path": ["A", "C", "D"],
            "links": ["A-C", "C-D"],
            "segments": [{"node": "C"}, {"node": "D"}],
            "labels": [16002, 16003],
        }
    ],
}


def complete_openapi(app: FastAPI, *, needs_token: bool) -> None:
    """The guard and the error handlers sit outside the routes, so FastAPI cannot see them."""
    derive = app.openapi

    def openapi() -> dict[str, Any]:
        document = derive()
        schemas = document["components"]["schemas"]
        schemas["Problem"] = Problem.model_json_schema() | {"examples": [_PROBLEM]}
        schemas["Flow"]["examples"] = [_FLOW]  # On the model, it would lose its null.
        document["components"]["securitySchemes"] = {"bearer": _BEARER}
        document["security"] = [{"bearer": []}] if needs_token else [{}, {"bearer": []}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
