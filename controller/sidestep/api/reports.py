"""Describes the controller's state in the REST interface's terms."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from itertools import repeat

import numpy as np

from sidestep.api import resources
from sidestep.control.controller import Controller
from sidestep.control.delay_guard import delay_ms, is_late
from sidestep.control.errors import NotFoundError
from sidestep.control.flow_database import FlowDatabase
from sidestep.control.replica import Replica
from sidestep.control.te_database import TeDatabase
from sidestep.dataplane import Encoding, Labels
from sidestep.engine.engine import Engine
from sidestep.model import Flow, FlowRequest
from sidestep.model.documents import Document, flow_document, link_document, sparse_document
from sidestep.model.errors import no_such


@cache
def our_version() -> str:
    return version("sidestep")


def health(controller: Controller) -> resources.Health:
    flows, session = controller.replica.flows, controller.replica.session
    leads, status = controller.leader is not None, session.status()
    return resources.Health(
        role="leader" if leads else "standby",
        leader=controller.url if leads else controller.term.leader_url,
        ready=leads and status.settled and not (flows.unconfirmed or flows.outdated),
        switches=status.nodes,
        links=status.links,
        hosts=len(session.hosts.all()),
        flows=len(flows.intents),
        warnings=controller.warnings(),
        version=our_version(),
        protocol="pcep" if flows.capabilities.policies else "openflow",
    )


def topology(ted: TeDatabase) -> resources.Topology:
    aliases = {name: alias for alias, name in ted.topology.aliases.items()}
    return resources.Topology(
        name=ted.network.name,
        nodes=[
            resources.Node(
                **sparse_document(node),
                status="up" if node.name in ted.topology.nodes_up else "down",
                alias=aliases.get(node.name),
            )
            for node in ted.network.nodes
        ],
        links=[link(ted, known.id) for known in ted.network.links],
    )


def link(ted: TeDatabase, name: str) -> resources.Link:
    if (link_id := ted.canonical(name)) not in ted.status:
        raise NotFoundError(no_such("link", link_id, ted.status))
    drain = ted.overrides.get(link_id, {}).get("drain", False)
    document = link_document(ted.network.link(link_id))
    return resources.Link(**document, status=ted.status[link_id], drain=drain)


def utilization(replica: Replica) -> resources.Utilization:
    ted, engine, monitor = replica.ted, replica.engine, replica.monitor
    index, load = engine.network.link_index, engine.load
    columns = np.array([load.measured, load.reserved, load.total]).T.tolist()
    links = []
    for known in ted.network.links:
        measured, reserved, total = columns[index[known.id]] if known.id in index else (0, 0, 0)
        links.append(
            resources.LinkUse(
                id=known.id,
                source=known.source,
                destination=known.destination,
                status=ted.status[known.id],
                capacity_mbps=known.capacity_mbps,
                measured_mbps=measured,
                reserved_mbps=reserved,
                load_mbps=total,
                utilization=total / known.capacity_mbps,
                delay_ms=monitor.delays_ms.get(known.id),
                sample_age_s=monitor.sample_age(known.id),
                stale=monitor.is_stale(known.id),
            )
        )
    return resources.Utilization(max_utilization=engine.peak(), links=links)


def traffic(rates: Mapping[tuple[str, str], float]) -> resources.Traffic:
    """To the kb/s. Less than that is hosts' small talk, such as ARP."""
    return resources.Traffic(
        flows=[
            resources.Demand(source=source, destination=destination, rate_mbps=round(mbps, 3))
            for (source, destination), mbps in sorted(rates.items(), key=lambda x: (-x[1], x[0]))
            if mbps >= 0.001
        ]
    )


def matrices(engine: Engine) -> resources.Matrices:
    paths = engine.paths
    capacity, occupied = np.zeros((2, paths.size, paths.size))
    np.add.at(capacity, (paths.tail, paths.head), paths.capacity)
    np.add.at(occupied, (paths.tail, paths.head), engine.load.total)
    return resources.Matrices(
        max_utilization=engine.peak(),
        nodes=list(paths.network.node_index),
        C=capacity.tolist(),
        O=occupied.tolist(),
        U=[
            [used / room if room else None for used, room in zip(*rows, strict=True)]
            for rows in zip(occupied.tolist(), capacity.tolist(), strict=True)
        ],
    )


def settings(controller: Controller) -> resources.Settings:
    now = controller.replica.settings.now
    fields = asdict(now) | {"rebalance": now.rebalancing}
    return resources.Settings(**fields, reactive=controller.options.reactive)


def outcome(asked: FlowRequest, flow: Flow) -> resources.Flow:
    """A flow with its ends as the user named them. It need not be installed."""
    return resources.Flow.model_validate(_as_asked(asked, flow))


def installed(replica: Replica, flow_id: str) -> resources.Flow:
    engine, flows = replica.engine, replica.flows
    intent, flow = flows.intent(flow_id), flows.flow(flow_id)
    report = _as_asked(intent.asked, flow)
    if encoding := flows.encodings.get(flow_id):
        for route, labels in zip(report["routes"], _first_stacks(encoding), strict=False):
            route["labels"] = labels
        report["labelled"] = encoding.labelled
        report["measured_mbps"] = engine.measured_mbps.get(flow_id, 0.0)
    report["delay_ms"] = delay_ms(engine, engine.flows[flow_id])
    report["late"] = is_late(engine, engine.flows[flow_id])
    report["reactive"] = intent.reactive
    if intent.configured:
        report["configured"], report["delegated"] = True, not intent.asked.segments
    return resources.Flow.model_validate(report)


def trace(flows: FlowDatabase, flow_id: str) -> resources.Trace:
    flows.intent(flow_id)
    encoding, hops = flows.encodings.get(flow_id), []
    for number, on_links in enumerate(encoding.stacks if encoding else ()):
        route = flows.flow(flow_id).routes[number]
        links = [*route.links, None]
        stacks = [[], *map(list, on_links), []]
        hops += [
            resources.Hop(
                route=number,
                switch=switch,
                labels_in=stacks[at],
                labels=stacks[at + 1],
                link=links[at],
            )
            for at, switch in enumerate(route.path)
        ]
    return resources.Trace(id=flow_id, hops=hops)


def _first_stacks(encoding: Encoding) -> Iterator[Labels]:
    """For each route, the labels that its first node is given."""
    if encoding.segment_list:
        return repeat(encoding.segment_list)
    return (next(filter(None, stacks), ()) for stacks in encoding.stacks)


def _as_asked(asked: FlowRequest, flow: Flow) -> Document:
    return flow_document(flow) | {"source": asked.source, "destination": asked.destination}
