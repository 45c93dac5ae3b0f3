"""Several algorithms on the same demands, sent as real packets, beside their simulation."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sidestep.algorithms.antlbr.delay import PROBE_RESOLUTION_MS, DelayAware
from sidestep.algorithms.registry import create_algorithm
from sidestep.api.resources import Flow
from sidestep.engine.checks import is_fault
from sidestep.experiments.comparison import Comparison, Settings, title_of
from sidestep.experiments.demand_models import DemandModel
from sidestep.experiments.findings import Figure, Panel
from sidestep.experiments.requests import requests_for
from sidestep.experiments.simulation import simulate
from sidestep.lab.machine import require_machine
from sidestep.lab.measurement import Measurement, distinguishable
from sidestep.lab.switches.lab import Lab
from sidestep.lab.switches.trial import measure, measure_replay, requested
from sidestep.model import FlowRequest, InputError, Network

MOST_DEMANDS = 200
"""Each takes two iperf3 processes."""
MOST_TIMED_SECONDS = 3600

_CALM_SECONDS = 1.2  # Longer than the controller takes to pass probes on to its algorithms.
_PATIENCE_SECONDS = 15.0
_CONNECTION_SHARE = 0.01
_MOST_CONNECTIONS = 32  # They send in step, and more would overflow a link's queue.
_BURST_FRAMES_PER_MBPS = 6  # What a meter lets through in step, with room to spare.
_FIRST_SOURCE_PORT = 10_240


@dataclass(frozen=True, slots=True)
class _Run:
    peak: float
    measured_peak: float
    acceptance: float
    measured_acceptance: float
    offered_mbps: float
    delivered_mbps: float
    loss: float


class LiveComparison(Comparison):
    """A comparison whose runs have measured figures beside the simulated ones."""

    columns = {  # noqa: RUF012
        "peak": ("max_utilization", "Simulated peak", ".1%"),
        "measured_peak": ("measured_max_utilization", "Measured peak", ".1%"),
        "acceptance": ("acceptance", "Accepted simulated", ".1%"),
        "measured_acceptance": ("measured_acceptance", "Accepted live", ".1%"),
        "offered_mbps": ("offered_mbps", "Offered Mb/s", ".2f"),
        "delivered_mbps": ("delivered_mbps", "Delivered Mb/s", ".2f"),
        "loss": ("loss", "Loss", ".1%"),
    }

    def figure(self) -> Figure:
        def panel(label: str, **fields: str) -> Panel:
            series = {name: self._bars(field) for name, field in fields.items()}
            return Panel("Algorithm", label, series, percent=True)

        panels = [
            panel("Peak utilization", simulated="peak", measured="measured_peak"),
            panel("Accepted", simulated="acceptance", measured="measured_acceptance"),
        ]
        return Figure("comparison", self.title, panels)


def compare_live(
    network: Network,
    demands: Sequence[FlowRequest] | DemandModel,
    algorithms: Mapping[str, Settings],
    seeds: range,
    *,
    max_segments: int,
    seconds: int,
    widest_mbps: float,
    step: Callable[[str], None],
    timed: bool = False,
) -> tuple[LiveComparison, list[str]]:
    """The comparison, and notes on how the lab and this machine shaped it.

    Rates shrink with the lab's capacities. Unless `timed`, the demands are requested in order of
    arrival and all stay, in the simulation too. Only those that the controller admitted are sent.
    """
    count = demands.flows if isinstance(demands, DemandModel) else len(demands)
    if not 0 < count <= MOST_DEMANDS:
        raise InputError(f"--live sends 1 to {MOST_DEMANDS} demands, not {count}")
    runs: dict[str, dict[int, object]] = {name: {} for name in algorithms}
    notes = []
    for seed in seeds:
        drawn = demands.demands(network, seed) if isinstance(demands, DemandModel) else demands
        if not timed and any(demand.arrival or demand.holding is not None for demand in drawn):
            notes.append(
                "All flows are sent at once, so arrival gives only their order; see --timed."
            )
        for default, names in _by_controller(algorithms):
            lab = Lab(
                network,
                algorithm=default,
                settings=algorithms.get(default),
                max_segments=max_segments,
                seed=seed,
                serve_arguments=["--no-rebalance"],
                widest_mbps=widest_mbps,
                delay=True,
            )
            requests = _fitted(drawn, lab, timed)
            require_machine()
            step(f"Starting {len(network.nodes)} switches and the controller")
            with lab:
                notes += lab.notes
                for name in names:
                    step(f"Sending the flows under {name}" + ("" if timed else f" for {seconds} s"))
                    chosen = create_algorithm(name, algorithms[name])
                    simulated = simulate(
                        lab.network, requests, chosen, max_segments=max_segments, seed=seed
                    )
                    notes += [str(x.reason) for x in simulated.flows if is_fault(x)][:1]
                    by_delay = isinstance(chosen, DelayAware) or name.endswith(".py")
                    if (by_delay or any(x.max_delay_ms for x in requests)) and not _calm(lab):
                        notes.append(f"{name}: probes read high; this machine is too busy.")
                    if timed:
                        shape = partial(_traffic_of, lab.network)
                        measured = measure_replay(lab, requests, chosen.name, seconds, shape)
                    else:
                        measured = _measure_together(lab, requests, chosen.name, seconds)
                    notes += [f"{name}: {warning}" for warning in measured.warnings]
                    runs[name][seed] = _Run(
                        simulated.max_utilization,
                        measured.max_utilization,
                        simulated.accepted / count,
                        len(measured.transfers) / count,
                        measured.offered_mbps,
                        measured.delivered_mbps,
                        measured.loss,
                    )
    return LiveComparison(title_of(network, count, seeds), runs), list(dict.fromkeys(notes))


def _measure_together(
    lab: Lab, requests: Sequence[FlowRequest], algorithm: str, seconds: int
) -> Measurement:
    with requested(lab, requests, algorithm) as flows:
        traffic = [
            _traffic_of(lab.network, number, request, flow)
            for number, (request, flow) in enumerate(zip(requests, flows, strict=True))
            if flow.status == "active"
        ]
        sent, connections = [x for x, _ in traffic], [many for _, many in traffic]
        measured = measure(lab, sent, seconds, connections)
        # Often the machine was busy for only a moment.
        return measure(lab, sent, seconds + 1, connections) if measured.warnings else measured


def _calm(lab: Lab) -> bool:
    """Wait for probes to confirm every link's delay. They read high after a start or traffic."""
    began = disturbed = time.monotonic()
    while (now := time.monotonic()) < began + _PATIENCE_SECONDS:
        for link in lab.client.utilization().links:
            stated = lab.network.link(link.id).delay_ms
            if link.delay_ms is None or abs(link.delay_ms - stated) > PROBE_RESOLUTION_MS:
                disturbed = now
        if now > disturbed + _CALM_SECONDS:
            return True
        time.sleep(0.1)
    return False


def _by_controller(algorithms: Mapping[str, Settings]) -> list[tuple[str, list[str]]]:
    """Each controller's default algorithm, with those that it runs.

    A request can name any installed algorithm, but a file or a setting has to be given at start.
    One that is named in a request starts then, with nothing learnt, as it does in the simulation.
    """
    alone = [name for name, settings in algorithms.items() if settings or name.endswith(".py")]
    together = [name for name in algorithms if name not in alone]
    shared = [("shortest", together)] if together else []
    return shared + [(name, [name]) for name in alone]


def _fitted(demands: Sequence[FlowRequest], lab: Lab, timed: bool) -> list[FlowRequest]:
    requests_for(lab.network, demands)  # Bad names are reported before a lab starts.
    for demand in demands:
        if demand.protocol == "icmp":
            raise InputError("--live sends udp or tcp, and a demand asks for icmp")
        for end in (demand.source, demand.destination):
            lab.host(end)
    # An id from a file need not be one that the REST interface takes.
    ordered = sorted(demands, key=lambda demand: demand.arrival)
    scaled = [replace(x, id="", rate_mbps=x.rate_mbps * lab.scale) for x in ordered]
    if not timed:
        return distinguishable([replace(x, arrival=0.0, holding=None) for x in scaled])
    length = max(x.arrival + (x.holding or 0.0) for x in scaled) - scaled[0].arrival
    if length > MOST_TIMED_SECONDS:
        raise InputError(
            f"--timed replays up to {MOST_TIMED_SECONDS} s, and these demands span {length:.0f} s"
        )
    return distinguishable(scaled)


def _traffic_of(
    network: Network, number: int, request: FlowRequest, flow: Flow
) -> tuple[FlowRequest, int]:
    """What to send for an admitted request, and over how many connections.

    One connection takes one route, so a split flow needs many. Consecutive UDP ports follow the
    shares as closely as their number allows.
    """
    many, policed = 1, request.police or flow.granted_mbps is not None
    if len(flow.routes) > 1 and not request.source_port:
        narrowest = min(network.link(x).capacity_mbps for way in flow.routes for x in way.links)
        most = _MOST_CONNECTIONS
        if policed:
            most = min(most, int(flow.rate_mbps * _BURST_FRAMES_PER_MBPS))
        while flow.rate_mbps / many > _CONNECTION_SHARE * narrowest and 2 * many <= most:
            many *= 2
        if request.protocol == "udp":
            port = _FIRST_SOURCE_PORT + 2 * _MOST_CONNECTIONS * number
            request = replace(request, source_port=port)
    return replace(request, police=policed), many
