"""What Prometheus scrapes. Labels name links and routes, never flows or anything a client wrote."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sidestep.api import reports
from sidestep.api.resources import LinkUse
from sidestep.control.controller import Controller

_PER_LINK: dict[str, tuple[str, Callable[[LinkUse], float | None]]] = {
    "up": ("1 unless the link is down or drained.", lambda x: x.status == "up"),
    "capacity_mbps": ("Capacity of this direction.", lambda x: x.capacity_mbps),
    "reserved_mbps": ("What flows have reserved.", lambda x: x.reserved_mbps),
    "measured_mbps": ("Absent while stale.", lambda x: None if x.stale else x.measured_mbps),
    "load_mbps": ("Each flow once, plus traffic that nobody requested.", lambda x: x.load_mbps),
    "utilization": ("Load over capacity.", lambda x: x.utilization),
    "delay_ms": ("One way, as probes measured it.", lambda x: x.delay_ms),
}
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)


def registry_for(controller: Controller) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_NetworkCollector(controller))
    ProcessCollector(registry=registry)
    return registry


class _NetworkCollector(Collector):
    def __init__(self, controller: Controller) -> None:
        self._controller = controller

    def collect(self) -> Iterator[Metric]:
        replica = self._controller.replica
        health, use = reports.health(self._controller), reports.utilization(replica)
        for name, meaning, value in (
            ("leader", "1 on the controller that takes changes.", health.role == "leader"),
            ("ready", "1 once the switches have confirmed every rule.", health.ready),
            ("switches", "Switches or routers connected.", health.switches),
            ("hosts", "Hosts known.", health.hosts),
            ("warnings", "Warnings that /api/v1/health lists.", len(health.warnings)),
            ("max_utilization", "Of the busiest link.", use.max_utilization),
        ):
            yield GaugeMetricFamily(f"sidestep_{name}", meaning, value)

        statuses = Tally[str](replica.flows.flow(x).status for x in replica.flows.intents)
        flows = GaugeMetricFamily("sidestep_flows", "Flows held.", labels=["status"])
        for status in ("active", "pending", "down"):
            flows.add_metric([status], statuses[status])
        yield flows

        for name, (meaning, read) in _PER_LINK.items():
            labels = ["link", "source", "destination"]
            family = GaugeMetricFamily(f"sidestep_link_{name}", meaning, labels=labels)
            for link in use.links:
                if (reading := read(link)) is not None:
                    family.add_metric([link.id, link.source, link.destination], reading)
            yield family


class RequestMeter:
    """Counts requests, and times each until its answer starts."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._answers = Counter(
            "sidestep_requests", "REST requests.", ["operation", "status"], registry=registry
        )
        self._seconds = Histogram(
            "sidestep_request_duration_seconds",
            "Time until a REST answer starts.",
            ["operation"],
            registry=registry,
            buckets=_SECONDS,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        def record(status: int) -> None:
            operation = getattr(scope.get("route"), "name", None) or "none"
            self._answers.labels(operation, status).inc()
            self._seconds.labels(operation).observe(time.perf_counter() - started)

        async def metered(message: Message) -> None:
            if message["type"] == "http.response.start":
                record(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, metered)
        except Exception:
            record(500)
            raise
