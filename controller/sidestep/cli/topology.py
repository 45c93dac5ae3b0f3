"""`sidestep topology`."""

from operator import attrgetter
from typing import Annotated

import typer

from sidestep.cli.options import Capacity, Json, capacity_mbps
from sidestep.cli.output import print_json, print_table, printable
from sidestep.model import Network
from sidestep.model.documents import network_document


def command(
    topology: Annotated[
        str | None,
        typer.Argument(help="A file, or a name such as abilene. Leave it out to list the names."),
    ] = None,
    capacity: Capacity = None,
    as_json: Json = False,
) -> None:
    """Show what was read from a topology, and which defaults were assumed."""
    from sidestep.formats.catalogue import catalogue_names
    from sidestep.formats.topology import load_topology

    if topology is None:
        if as_json:
            print_json({"names": catalogue_names()})
        else:
            print("\n".join(catalogue_names()))
        return
    network = load_topology(topology, capacity_mbps=capacity_mbps(capacity))
    if as_json:
        print_json(network_document(network))
        return
    _print_links(network)
    if network.hosts:
        print()
        rows = [(host.name, host.address, host.switch) for host in network.hosts]
        print_table(["Host", "Address", "Switch"], rows)
    # Last, where it stays on the screen below a long table.
    print(f"\n{printable(_summary(network))}")
    for note in network.notes:
        print(f"  {note}")


_TERMS = attrgetter("capacity_mbps", "delay_ms", "weight", "tags")


def _print_links(network: Network) -> None:
    """A cable that is alike in both directions takes one row."""
    rows, grouped = [], bool(network.tagged or network.at_risk)
    for at, link in enumerate(network.links):
        amounts = link.capacity_mbps, link.delay_ms, link.weight
        back = network.link(network.opposite[link.id]) if link.id in network.opposite else None
        if back is None or (*amounts, link.tags) != _TERMS(back):
            way = "->"
        elif network.link_index[back.id] > at:
            way = "<->"
        else:
            continue
        groups = [", ".join(link.tags), ", ".join(network.risks_of(link.id))] if grouped else []
        figures = (f"{x:.10g}" for x in amounts)
        rows.append((link.id, link.source, way, link.destination, *figures, *groups))
    headings = ["Link", "From", "", "To", "Mb/s>", "Delay ms>", "Weight>"]
    print_table(headings + ["Tags", "Risks"] * grouped, rows)


def _summary(network: Network) -> str:
    import networkx as nx

    from sidestep.formats.source import listed
    from sidestep.model.wording import counted

    parts = [counted(len(network.nodes), "node"), counted(len(network.links), "directed link")]
    if network.hosts:
        parts.append(counted(len(network.hosts), "host"))
    summary = f"{network.name or 'The network'}: {', '.join(parts)}."
    if network.hybrid:
        summary += f" IP-only: {listed([node.name for node in network.nodes if node.ip_only])}."
    islands = nx.number_strongly_connected_components(network.to_networkx())
    if islands > 1:
        summary += f" Not every node can reach every other: there are {islands} separate parts."
    return summary
