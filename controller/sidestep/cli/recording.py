"""The files that `sidestep record` writes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from sidestep.api.resources import Demand, Flow, Utilization
from sidestep.cli.remote import path_of
from sidestep.experiments.findings import Figure, Panel
from sidestep.formats.spreadsheet import GrowingCsv

_LINK_FIELDS = "id status capacity_mbps reserved_mbps measured_mbps utilization delay_ms".split()  # noqa: SIM905
_FLOW_FIELDS = "id source destination status rate_mbps granted_mbps measured_mbps".split()  # noqa: SIM905
TABLES = {
    "links.csv": ["second", *_LINK_FIELDS],
    "flows.csv": ["second", *_FLOW_FIELDS, "path"],
    "traffic.csv": ["step", "source", "destination", "rate_mbps"],
}
"""With `step` for its seconds, the traffic is a series for `sidestep schedule`."""

_MOST_LINES = 5
_MOST_KEPT = 200
_LEAST_SHOWN = 0.001  # Probes stay below this.

Lines = dict[str, dict[int, float]]


class Recording:
    """A recording in progress. Samples are written at once, so a kill costs only the plot."""

    def __init__(self, folder: Path) -> None:
        with ExitStack() as stack:
            self._links, self._flows, self._traffic = (
                stack.enter_context(closing(GrowingCsv(folder / name, headings)))
                for name, headings in TABLES.items()
            )
            self.close = stack.pop_all().close
        self._seconds: list[int] = []
        self._totals: Lines = {"requested": {}, "sent": {}}
        self._by_link: Lines = defaultdict(dict)
        self._by_pair: Lines = defaultdict(dict)

    @property
    def samples(self) -> int:
        return len(self._seconds)

    def add(
        self, second: int, use: Utilization, flows: Sequence[Flow], traffic: Sequence[Demand]
    ) -> None:
        self._links.add([second, *(getattr(x, name) for name in _LINK_FIELDS)] for x in use.links)
        self._flows.add(
            [
                second,
                *(getattr(x, name) for name in _FLOW_FIELDS),
                "; ".join(map(path_of, x.routes)),
            ]
            for x in flows
        )
        # A series has only the steps that have rows, so an idle second gets one with a rate of 0.
        demands = [(x.source, x.destination, x.rate_mbps) for x in traffic]
        idle = [(x.source, x.destination, 0.0) for x in use.links[:1]]
        self._traffic.add([second, *demand] for demand in demands or idle)
        self._seconds.append(second)
        self._totals["requested"][second] = sum(x.rate_mbps for x in flows if x.status == "active")
        self._totals["sent"][second] = sum(x.rate_mbps for x in traffic)
        _keep(self._by_link, second, {x.id: x.measured_mbps / x.capacity_mbps for x in use.links})
        _keep(
            self._by_pair, second, {f"{x.source} to {x.destination}": x.rate_mbps for x in traffic}
        )

    def figure(self) -> Figure:
        links, pairs = self._highest(self._by_link), self._highest(self._by_pair)
        return Figure(
            "recording",
            "Measured traffic",
            [
                Panel("Second", "Utilization", links, "The busiest links", percent=True),
                Panel("Second", "Mb/s", pairs, "The largest pairs"),
                Panel("Second", "Mb/s", self._totals, "All traffic"),
            ],
        )

    def _highest(self, lines: Lines) -> Lines:
        names = sorted(lines, key=lambda name: -max(lines[name].values()))[:_MOST_LINES]
        return {name: {x: lines[name].get(x, 0.0) for x in self._seconds} for name in names}


def _keep(lines: Lines, second: int, values: Mapping[str, float]) -> None:
    """Keep a second's highest values for the plot. A day of all would not fit in memory."""
    for name in sorted(values, key=values.__getitem__, reverse=True)[:_MOST_KEPT]:
        if values[name] >= _LEAST_SHOWN:
            lines[name][second] = values[name]
