"""Describes the controller's state in the REST interface's terms."""

from dataclasses import asdict
from functools import cache
from importlib.metadata import version

import numpy as np

from sidestep.api import resources
from sidestep.control.controller import Controller
from sidestep.control.delay_guard import delay_ms, is_late
from sidestep.control.errors import NotFoundError
from sidestep.control.state import State
from sidestep.model import Flow, FlowRequest
from sidestep.model.documents import Document, flow_document, link_document, sparse_document
from sidestep.model.errors import no_such


@cache
def our_version() -> str:
    return version("sidestep")


def health(controller: Controller) -> resources.Health:
    state, leader = controller.state, controller.leader
    site, channels = state.site, leader.switchboard.channels if leader else controller.channels
    cables = [
        cable
        for cable in site.discovery.all_cables()
        if cable.up
        and (cable.verified or not leader)
        and all(x.dpid in channels for x in cable.ends)
    ]
    return resources.Health(
        role="leader" if leader else "standby",
        leader=controller.url if leader else controller.term.leader_url,
        ready=bool(leader and leader.switchboard.settled and not state.book.pending),
        switches=len(channels),
        links=2 * len(cables),
        hosts=len(site.all_hosts()),
        flows=len(state.book.bookings),
        warnings=controller.warnings(),
        version=our_version(),
    )


def topology(state: State) -> resources.Topology:
    network = state.site.layout.network
    return resources.Topology(
        name=network.name,
        nodes=[
            resources.Node(
                **sparse_document(node), status="up" if node.name in state.fabric.dpids else "down"
            )
            for node in network.nodes
        ],
        links=[link(state, known.id) for known in network.links],
    )


def link(state: State, link_id: str) -> resources.Link:
    layout = state.site.layout
    if link_id not in layout.status:
        raise NotFoundError(no_such("link", link_id, layout.status))
    drain = state.site.overrides.get(link_id, {}).get("drain", False)
    document = link_document(layout.network.link(link_id))
    return resources.Link(**document, status=layout.status[link_id], drain=drain)


def utilization(controller: Controller) -> resources.Utilization:
    state, monitor = controller.state, controller.monitor
    layout, index, load = state.site.layout, state.engine.network.link_index, state.engine.load
    columns = np.array([load.measured, load.reserved, load.total]).T.tolist()
    links = []
    for known in layout.network.links:
        measured, reserved, total = columns[index[known.id]] if known.id in index else (0, 0, 0)
        origin = layout.origins.get(known.id)
        links.append(
            resources.LinkUse(
                id=known.id,
                source=known.source,
                destination=known.destination,
                status=layout.status[known.id],
                capacity_mbps=known.capacity_mbps,
                measured_mbps=measured,
                reserved_mbps=reserved,
                load_mbps=total,
                utilization=total / known.capacity_mbps,
                delay_ms=state.site.discovery.delay_ms(origin) if origin else None,
                sample_age_s=monitor.sample_age(known.id),
                stale=monitor.is_stale(known.id),
            )
        )
    return resources.Utilization(max_utilization=state.engine.peak(), links=links)


def matrices(state: State) -> resources.Matrices:
    paths = state.engine.paths
    capacity, occupied = np.zeros((2, paths.size, paths.size))
    np.add.at(capacity, (paths.tail, paths.head), paths.capacity)
    np.add.at(occupied, (paths.tail, paths.head), state.engine.load.total)
    return resources.Matrices(
        max_utilization=state.engine.peak(),
        nodes=list(paths.network.node_index),
        C=capacity.tolist(),
        O=occupied.tolist(),
        U=[
            [used / room if room else None for used, room in zip(*rows, strict=True)]
            for rows in zip(occupied.tolist(), capacity.tolist(), strict=True)
        ],
    )


def settings(state: State) -> resources.Settings:
    fields = asdict(state.settings) | {"rebalance": state.settings.rebalancing}
    return resources.Settings(**fields, reactive=state.options.reactive)


def outcome(asked: FlowRequest, flow: Flow) -> resources.Flow:
    """A flow with its ends as the user named them. It need not be installed."""
    return resources.Flow.model_validate(_as_asked(asked, flow))


def installed(state: State, flow_id: str) -> resources.Flow:
    booking, flow = state.book.booking(flow_id), state.book.flow(flow_id)
    report = _as_asked(booking.asked, flow)
    if rules := state.book.rules.get(flow_id):
        for route, labelled in zip(report["routes"], rules.routes, strict=True):
            route["labels"] = labelled.labels
        report["measured_mbps"] = state.engine.measured_mbps.get(flow_id, 0.0)
    report["delay_ms"] = delay_ms(state.engine, flow)
    report["late"] = is_late(state.engine, flow)
    report["reactive"] = booking.reactive
    return resources.Flow.model_validate(report)


def trace(state: State, flow_id: str) -> resources.Trace:
    state.book.booking(flow_id)
    rules, hops = state.book.rules.get(flow_id), []
    for number, labelled in enumerate(rules.routes if rules else ()):
        path = state.book.flow(flow_id).routes[number].path
        links = [*(crossed.id for crossed in labelled.links), None]
        stacks = [[], *map(list, labelled.stacks), []]
        hops += [
            resources.Hop(
                route=number,
                switch=switch,
                labels_in=stacks[at],
                labels=stacks[at + 1],
                link=links[at],
            )
            for at, switch in enumerate(path)
        ]
    return resources.Trace(id=flow_id, hops=hops)


def _as_asked(asked: FlowRequest, flow: Flow) -> Document:
    return flow_document(flow) | {"source": asked.source, "destination": asked.destination}
