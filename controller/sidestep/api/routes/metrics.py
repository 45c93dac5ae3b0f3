"""The page for Prometheus."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

router = APIRouter(tags=["network"])


class _Exposition(PlainTextResponse):
    media_type = "text/plain; version=0.0.4"


@router.get("/metrics", response_class=_Exposition)
async def get_metrics(request: Request) -> _Exposition:
    """Links, flows and requests, in Prometheus's text format."""
    return _Exposition(generate_latest(request.app.state.metrics))
