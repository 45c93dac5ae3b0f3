"""Flows that a router's own configuration asks for, and what users may change about them."""

import time
from collections.abc import Collection
from dataclasses import replace

from sidestep.control.errors import ConflictError
from sidestep.control.flow_database import FlowDatabase
from sidestep.control.intents import Intent
from sidestep.control.settings import MOST_FLOWS
from sidestep.dataplane import Configured, Selector
from sidestep.engine.engine import Engine

_ROUTERS_FIELDS = (
    "destination",
    "rate_mbps",
    "color",
    "max_segments",
    "max_delay_ms",
    "exclude",
    "require_tags",
    "avoid_tags",
    "holding",
    "segments",
)
"""The router has the say on these, and users on the others."""


def follow_configured(
    engine: Engine, flows: FlowDatabase, flow_id: str, configured: Configured | None
) -> bool:
    """Bring one flow to what its router reports. False if the controller has no room for it."""
    intent = flows.intents.get(flow_id)
    if not configured:
        if intent:
            flows.remove(flow_id)
        return True
    if not intent and len(flows.intents) >= MOST_FLOWS:
        return False
    asked = request = configured.request
    keep = configured.keep
    if intent:  # What users have set outlasts a spell without delegation, as in a takeover.
        stated = {name: getattr(asked, name) for name in _ROUTERS_FIELDS}
        asked = replace(intent.asked, **stated)
        request = replace(engine.flows[flow_id].request, **stated)
        if intent.asked.segments and not asked.segments:  # It has just been delegated.
            keep = intent.asked.segments
    if not intent or asked != intent.asked:
        flow = engine.adopt(request, keep) if keep else engine.reroute(request)
        created_at = intent.created_at if intent else time.time()
        selector = Selector(color=asked.color)
        flows.enter(Intent(asked, selector, created_at, configured=True), flow.request)
    return True


def require_changeable(intent: Intent, fields: Collection[str]) -> None:
    router = intent.asked.source
    if intent.asked.segments:
        raise ConflictError(f"router {router} has not delegated this policy, so change it there")
    if intent.configured and (stated := [name for name in fields if name in _ROUTERS_FIELDS]):
        raise ConflictError(
            f"this policy is configured on router {router}, so change its {stated[0]} there"
        )


def require_removable(intent: Intent) -> None:
    if intent.configured:
        raise ConflictError(
            f"this policy is configured on router {intent.asked.source}, so remove it there"
        )
