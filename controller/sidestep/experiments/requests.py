"""The requests that an engine takes, made from a user's list of demands."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count

from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.errors import no_such


def requests_for(network: Network, demands: Iterable[FlowRequest]) -> list[FlowRequest]:
    """The demands in order, each with an id of its own and with hosts replaced by their switches.

    A demand whose source host cannot divert is marked so. Unknown names are an `InputError`.
    """
    demands = list(demands) if isinstance(demands, Iterable) else [demands]
    taken: set[str] = set()
    for demand in demands:
        if not isinstance(demand, FlowRequest):
            raise InputError(
                f"a demand must be a FlowRequest, not a {type(demand).__name__}; "
                "load_demands reads them from a file"
            )
        if demand.id and demand.id in taken:
            raise InputError(f'two demands have the id "{demand.id}"')
        taken.add(demand.id)
    fresh = (name for number in count(1) if (name := f"f{number}") not in taken)
    ends = {name: (h.switch, h.can_divert) for h in network.hosts for name in (h.name, h.address)}
    ends |= {node.name: (node.name, True) for node in network.nodes}
    requests = []
    for demand in demands:
        for name in (demand.source, demand.destination):
            if name not in ends:
                raise InputError(no_such("node", name, ends))
        for name in demand.exclude:
            if name not in network.node_index and name not in network.link_index:
                known = [*network.node_index, *network.link_index]
                raise InputError(no_such("node or link", name, known))
        if demand.id and {demand.source, demand.destination} <= network.node_index.keys():
            requests.append(demand)  # As it is: copying 100,000 demands takes a second.
            continue
        source, can_divert = ends[demand.source]
        requests.append(
            replace(
                demand,
                id=demand.id or next(fresh),
                source=source,
                destination=ends[demand.destination][0],
                can_divert=demand.can_divert and can_divert,
            )
        )
    return requests
