"""The traffic-engineering database: the data plane's topology under the operator's settings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Literal

from scipy.cluster.hierarchy import DisjointSet

from sidestep.dataplane import Topology
from sidestep.model import Network
from sidestep.model.documents import Document
from sidestep.model.wording import some_of

LinkStatus = Literal["up", "down", "drained"]


class TeDatabase:
    """`network` has every node and link that is declared or present, whether it works or not."""

    def __init__(self, topology: Topology) -> None:
        self.overrides: dict[str, Document] = {}
        """What the operator has set, by link."""
        self.update(topology)

    def update(self, topology: Topology) -> None:
        """Take a new topology, and any change to `overrides`."""
        self.topology = topology
        self.network, self.status = self._under(self.overrides)

    def working(self, overrides: Mapping[str, Document] | None = None) -> Network:
        """The links that carry traffic, now or under other `overrides`."""
        network, status = self._under(overrides) if overrides else (self.network, self.status)
        return replace(network, links=tuple(x for x in network.links if status[x.id] == "up"))

    def canonical(self, name: str) -> str:
        """The name of the node or link that also answers to `name`, or else that itself."""
        return self.topology.aliases.get(name, name)

    def warnings(self) -> Iterator[str]:
        guessed = self.topology.guessed_capacities
        if not (
            guessed := [x for x in guessed if "capacity_mbps" not in self.overrides.get(x, {})]
        ):
            return
        if self.network.routed:
            cause = (
                "is not advertised. Set max-bw in its link-params, give --capacity or --topology"
            )
        else:
            cause = (
                "is unknown, so the port speed stands in, and a virtual port reports 10 Gb/s "
                "however it is shaped. --prepare reads it only from links that have a bw. Give "
                "--capacity or --topology"
            )
        yield (
            f"The capacity of {some_of(guessed)} {cause}, or set capacity_mbps with "
            "PATCH /api/v1/links/ID."
        )

    def _under(self, overrides: Mapping[str, Document]) -> tuple[Network, dict[str, LinkStatus]]:
        network, up = self.topology.network, self.topology.links_up
        links = {link.id: link for link in network.links}
        status: dict[str, LinkStatus] = {name: "up" if name in up else "down" for name in links}
        changed = overrides.keys() & links.keys()
        for link_id in changed:
            fields = dict(overrides[link_id])
            if network.routed:  # They were set while this state served switches.
                fields = {name: x for name, x in fields.items() if name not in ("drain", "weight")}
            if fields.pop("drain", False) and status[link_id] == "up":
                status[link_id] = "drained"
            links[link_id] = replace(links[link_id], **fields)
        if held := [x for x in self.topology.held_down if not overrides.get(x, {}).get("drain")]:
            status |= dict.fromkeys(_needed(network, status, held), "up")
        return replace(network, links=tuple(links.values())) if changed else network, status


def _needed(network: Network, status: Mapping[str, LinkStatus], held: list[str]) -> Iterator[str]:
    """Those of the `held` links without which the network would be in parts."""
    parts = DisjointSet(network.node_index)
    for link in network.links:
        if status[link.id] == status.get(network.opposite.get(link.id, "")) == "up":
            parts.merge(link.source, link.destination)
    for link in map(network.link, held):
        if parts.merge(link.source, link.destination):
            yield from {link.id, network.opposite.get(link.id, link.id)}.intersection(held)
