"""A plan's flows and routes, read back from the JSON that `plan` prints."""

import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sidestep.formats.source import Source, read_source
from sidestep.model import Flow, FlowRequest, InputError, Route, Segment

_OUTLINE = 'is not a plan: it needs "flows" with "routes", as `sidestep plan --json` prints them'


def load_plan(path: str | PathLike[str]) -> list[Flow]:
    """Only ends, ids and routes are read. A schedule stands for its last step."""
    source = read_source(Path(path))
    try:
        document = json.loads(source.text)
    except json.JSONDecodeError as error:
        raise source.error(f"{_OUTLINE} ({error.msg})", error.lineno) from None
    except (RecursionError, ValueError):
        raise source.error(_OUTLINE) from None
    return plan_from_document(document, source)


def plan_from_document(document: Any, source: Source | None = None) -> list[Flow]:
    """`load_plan`, for JSON that has been parsed, such as the body of a request."""
    source = source or Source("start")
    if isinstance(document, Mapping) and isinstance(steps := document.get("steps"), list) and steps:
        document = steps[-1]
    entries = document.get("flows") if isinstance(document, Mapping) else document
    if not isinstance(entries, list):
        raise source.error(_OUTLINE)
    flows = []
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, Mapping) or "routes" not in entry:
            raise source.error(_OUTLINE)
        try:
            flows.append(_flow(entry))
        except InputError as error:
            raise source.error(f"flow {entry.get('id') or number}: {error}") from None
    return flows


def _flow(entry: Mapping[str, Any]) -> Flow:
    source, destination = _names([entry.get("source"), entry.get("destination")], "its two ends")
    routes = tuple(map(_route, _mappings(entry["routes"], "routes")))
    if routes and not math.isclose(sum(route.share for route in routes), 1, abs_tol=1e-3):
        raise InputError("the shares of its routes must add up to 1")
    for route in routes:
        if route.path and (route.path[0], route.path[-1]) != (source, destination):
            raise InputError(f"a path does not lead from {source} to {destination}")
    request = FlowRequest(source, destination, 0.0, entry.get("id") or "")
    return Flow(request, "active" if routes else "rejected", routes)


def _route(entry: Mapping[str, Any]) -> Route:
    share, segments = entry.get("share", 1.0), []
    if type(share) not in (int, float) or not 0 < share <= 1.001:
        raise InputError(f"a route's share must be above 0 and at most 1, not {share!r}")
    for segment in _mappings(entry.get("segments"), "segments"):
        node, link = segment.get("node"), segment.get("link")
        if (node is None) == (link is None):
            raise InputError('a segment must have either "node" or "link"')
        (name,) = _names([link if node is None else node], "segments")
        segments.append(Segment(link=name) if node is None else Segment(node=name))
    path, links = (_names(entry.get(key) or [], key) for key in ("path", "links"))
    return Route(path, links, tuple(segments), float(share))


def _mappings(value: Any, what: str) -> list[Mapping[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(item, Mapping) for item in value):
        raise InputError(f'"{what}" must be a list of objects')
    return value


def _names(value: Any, what: str) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(type(item) in (str, int) for item in value):
        raise InputError(f"{what} must be given by name")
    return tuple(map(str, value))
