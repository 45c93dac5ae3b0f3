"""The links that lost capacity, and the flows that have to leave them."""

from collections.abc import Iterator

from sidestep.algorithms.view import SLACK
from sidestep.engine.flow_table import FlowTable
from sidestep.engine.load import footprint
from sidestep.model import Flow, Network


class NarrowedLinks:
    """The links of a table that have lost capacity since they were last relieved."""

    def __init__(self, table: FlowTable) -> None:
        self._table = table
        self._ids: set[str] = set()

    def note(self, old: Network, new: Network) -> None:
        """Remember the links that have less capacity in the new network."""
        had = {link.id: link.capacity_mbps for link in old.links}
        if narrowed := {x.id for x in new.links if x.capacity_mbps < had.get(x.id, 0.0)}:
            self._ids = self._ids | narrowed

    def flows_in_excess(self) -> Iterator[Flow]:
        """Each flow, lowest and newest first, on such a link while it is still overbooked."""
        table, narrowed = self._table, self._ids
        crossing = set().union(*map(table.flows_on, filter(self._is_overbooked, narrowed)))
        for flow_id in reversed(table.by_priority(crossing)):
            flow = table.flows.get(flow_id)
            if (
                flow
                and flow.granted_mbps is None
                and flow.reserved_mbps
                and not flow.request.segments
            ):
                links = [table.paths.link_ids[link] for link, _ in footprint(table.paths, flow)]
                if any(map(self._is_overbooked, narrowed.intersection(links))):
                    yield flow
        if self._ids is narrowed:  # Otherwise more were narrowed meanwhile.
            self._ids = set()

    def _is_overbooked(self, link_id: str) -> bool:
        paths, reserved = self._table.paths, self._table.load.reserved
        link = paths.network.link_index.get(link_id)
        return link is not None and reserved.item(link) > paths.capacities[link] * SLACK
