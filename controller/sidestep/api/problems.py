"""Every error is an RFC 9457 problem document."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from sidestep.api.resources import Problem
from sidestep.control.errors import ConflictError, NotFoundError
from sidestep.model import InputError, SidestepError

MEDIA_TYPE = "application/problem+json"

_STATUSES = {InputError: 422, NotFoundError: 404, ConflictError: 409}
_MEANINGS = {
    307: "This controller is a standby. `Location` is the leader.",
    400: "The body cannot be read, or the Host header is not this machine.",
    401: "The bearer token is missing or wrong.",
    403: "The request comes from another site's page.",
    404: "No such flow or link.",
    409: "Refused; `detail` says why. Nothing has changed.",
    413: "The body is too large.",
    422: "Malformed; `detail` says how. Nothing has changed.",
    503: "A switch or router, the store or the leader is not there to do it.",
}
_MOST_FAULTS_NAMED = 5


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    document = Problem.model_construct(
        title=HTTPStatus(status).phrase, status=status, detail=detail
    )
    return Response(json.dumps(dict(document)), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def answer_errors_with_problems(app: FastAPI) -> None:
    @app.exception_handler(SidestepError)
    async def ours(_request: Request, error: SidestepError) -> Response:
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 503)
        return problem(status, str(error))

    @app.exception_handler(HTTPException)
    async def starlettes(request: Request, error: HTTPException) -> Response:
        if error.status_code == 405 and (methods := _methods_of(app, request.scope["path"])):
            return problem(405, error.detail, {"Allow": ", ".join(methods)})
        return problem(error.status_code, error.detail, error.headers)

    @app.exception_handler(RequestValidationError)
    async def malformed(_request: Request, error: RequestValidationError) -> Response:
        faults = [_describe(fault) for fault in error.errors()[:_MOST_FAULTS_NAMED]]
        return problem(422, "; ".join(faults))

    @app.exception_handler(Exception)
    async def unforeseen(_request: Request, _error: Exception) -> Response:
        return problem(500, "a fault in Sidestep; the controller's log has the details")


def _methods_of(app: FastAPI, path: str) -> list[str]:
    """Starlette names only those of the first route that matches."""
    routes = app.openapi()["paths"]
    matching = (routes[template] for template in routes if compile_path(template)[0].match(path))
    return sorted(method.upper() for method in next(matching, ()))


def _describe(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "json_invalid":
        return f"the body is not JSON: {fault['ctx']['error']} at character {fault['loc'][-1]}"
    where = ".".join(map(str, fault["loc"][1:])) or fault["loc"][0]
    if fault["type"] == "extra_forbidden":
        return f"{where}: there is no such field"
    if fault["type"] == "string_pattern_mismatch":  # Only an id has a pattern.
        return f"{where}: use up to 128 letters, digits and _.:~-, and none of .:~- first"
    return f"{where}: {fault['msg'][0].lower()}{fault['msg'][1:]}"
