"""The requests that an engine takes, made from a user's list of demands."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from operator import attrgetter

from sidestep.engine.engine import Engine
from sidestep.formats.bulk import copies_with
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.constraints import checked
from sidestep.model.errors import no_such

_ID = attrgetter("id")


def requests_for(network: Network, demands: Iterable[FlowRequest]) -> list[FlowRequest]:
    """The demands in order, each with an id of its own and with hosts replaced by their switches.

    A demand whose source host cannot divert is marked so. Unknown names are an `InputError`.
    """
    requests = between_nodes(network, demands)
    ids = _ids(requests)
    return requests if all(map(_ID, requests)) else copies_with(requests, id=ids)


def completed_requests(engine: Engine, demands: Iterable[FlowRequest]) -> list[FlowRequest]:
    """`requests_for`, with the defaults that `Engine.complete` fills in."""
    requests = between_nodes(engine.network, demands)
    asked = [request.algorithm for request in requests]
    names = {name: engine.algorithm_named(name).name for name in dict.fromkeys(asked)}
    limits = [request.max_segments or engine.max_segments for request in requests]
    return copies_with(
        requests, id=_ids(requests), algorithm=map(names.get, asked), max_segments=limits
    )


def between_nodes(network: Network, demands: Iterable[FlowRequest]) -> list[FlowRequest]:
    """The demands with hosts replaced by their switches, and all their names checked."""
    requests = list(demands) if isinstance(demands, Iterable) else [demands]
    nodes = network.node_index
    ends = {name: (h.switch, h.can_divert) for h in network.hosts for name in (h.name, h.address)}
    ends |= {name: (name, True) for name in nodes}
    for at, demand in enumerate(requests):
        if not isinstance(demand, FlowRequest):
            raise InputError(
                f"a demand must be a FlowRequest, not {type(demand).__name__}; "
                "load_demands reads them from a file"
            )
        if demand.source not in nodes or demand.destination not in nodes:
            for name in (demand.source, demand.destination):
                if name not in ends:
                    raise InputError(no_such("node", name, ends))
            source, can_divert = ends[demand.source]
            requests[at] = replace(
                demand,
                source=source,
                destination=ends[demand.destination][0],
                can_divert=demand.can_divert and can_divert,
            )
        if demand.closes_links or demand.is_prescribed:
            requests[at] = checked(requests[at], network)
    return requests


def require_distinct_ids(requests: Iterable[FlowRequest]) -> set[str]:
    """The ids that the requests give. Raises InputError if two are the same."""
    given = list(filter(None, map(_ID, requests)))
    taken = set(given)
    if len(taken) < len(given):
        twice = next(name for name, uses in Counter(given).items() if uses > 1)
        raise InputError(f'two demands have the id "{twice}"')
    return taken


def _ids(requests: list[FlowRequest]) -> list[str]:
    taken = require_distinct_ids(requests)
    fresh = (name for number in count(1) if (name := f"f{number}") not in taken)
    return [request.id or next(fresh) for request in requests]
