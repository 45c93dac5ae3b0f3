"""A comparison of several algorithms on the same demands, over several seeds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sidestep.algorithms.parameters import parameter_named
from sidestep.algorithms.registry import create_algorithm
from sidestep.experiments.demand_models import DemandModel
from sidestep.experiments.findings import Figure, Panel, Table
from sidestep.experiments.measures import Measures, measure
from sidestep.experiments.result import Result
from sidestep.experiments.statistics import Estimate, estimate
from sidestep.experiments.workers import Workers
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.documents import Document
from sidestep.model.wording import counted
from sidestep.segments.shortest_paths import require_routable

Settings = Mapping[str, object]


@dataclass(frozen=True, slots=True)
class Comparison:
    """Each algorithm's measures, by seed. `granted` is tabled only if some were `elastic`."""

    title: str
    runs: Mapping[str, Mapping[int, object]]
    elastic: bool = False
    warnings: Sequence[str] = ()
    columns: ClassVar[Mapping[str, tuple[str, str, str]]] = {
        # By field of a run: its key in JSON, its heading, and the format of its numbers.
        "peak": ("max_utilization", "Peak utilization", ".1%"),
        "acceptance": ("acceptance", "Accepted", ".1%"),
        "granted": ("granted", "Rate granted", ".1%"),
        "segments": ("segments", "Segments", ".2f"),
        "drn": ("drn", "Drn", ".2f"),
        "stretch": ("stretch", "Path stretch", ".2f"),
        "decision_ms": ("decision_ms", "ms per request", ".2f"),
    }

    def table(self) -> Table:
        columns = {"Algorithm": ""} | {heading: spec for _, heading, spec in self._shown.values()}
        rows = [
            (name, *(self._over_seeds(name, field) for field in self._shown)) for name in self.runs
        ]
        return Table("comparison", self.title, columns, rows)

    def table_of_runs(self) -> Table:
        columns = {"Algorithm": "", "Seed": "d"} | dict(self.table().columns)
        rows = [
            (name, seed, *(getattr(measures, field) for field in self._shown))
            for name, by_seed in self.runs.items()
            for seed, measures in by_seed.items()
        ]
        return Table("runs", "Every run", columns, rows)

    def figure(self) -> Figure:
        panels = []
        for field, (_, heading, spec) in self._shown.items():
            series = {"mean": self._bars(field)}
            panels.append(Panel("Algorithm", heading, series, percent=spec.endswith("%")))
        return Figure("comparison", self.title, panels)

    def to_dict(self) -> Document:
        algorithms = []
        for name, by_seed in self.runs.items():
            document: Document = {"algorithm": name, "runs": len(by_seed)}
            for field, (key, _, _) in self.columns.items():
                found = self._over_seeds(name, field)
                document[key] = found and found.mean
                document[f"{key}_ci95"] = found and found.margin
            algorithms.append(document)
        return {"algorithms": algorithms}

    @property
    def _shown(self) -> dict[str, tuple[str, str, str]]:
        return {field: x for field, x in self.columns.items() if field != "granted" or self.elastic}

    def _bars(self, field: str) -> dict[str, Estimate]:
        return {name: found for name in self.runs if (found := self._over_seeds(name, field))}

    def _over_seeds(self, name: str, field: str) -> Estimate | None:
        values = [getattr(measures, field) for measures in self.runs[name].values()]
        known = [value for value in values if value is not None]
        return estimate(known) if known else None


def compare(
    network: Network,
    demands: Sequence[FlowRequest] | DemandModel,
    algorithms: Mapping[str, Settings],
    method: Callable[..., Result],
    seeds: range,
    workers: Workers,
) -> Comparison:
    """Run each algorithm with each seed. One seed gives them all the same demands.

    `method` is `simulate` or `plan`.
    """
    if not demands:
        raise InputError("there are no demands to compare the algorithms on")
    require_routable(network)  # Before any worker is sent a copy of it.
    jobs = [(name, seed) for seed in seeds for name in algorithms]
    results = workers.run("Comparing", partial(_run, network, demands, algorithms, method), jobs)
    count = demands.flows if isinstance(demands, DemandModel) else len(demands)
    runs = {name: {seed: results[name, seed] for seed in seeds} for name in algorithms}
    warnings = []
    for name, by_seed in runs.items():
        if faulty := [measures for measures in by_seed.values() if measures.faults]:
            warnings.append(
                f"{name} failed on {sum(x.faults for x in faulty):,} of "
                f"{counted(count * len(seeds), 'request')}, which count as refused. "
                f"The first: {faulty[0].first_fault}"
            )
    elastic = any(measures.elastic for measures in results.values())
    return Comparison(title_of(network, count, seeds), runs, elastic, warnings)


def title_of(network: Network, count: int, seeds: range) -> str:
    title = f"{network.name or 'Network'}: {count} request{'s' * (count > 1)}"
    if len(seeds) > 1:
        title += f", means of {len(seeds)} seeds with 95% intervals"
    return title


def share_settings(names: Sequence[str], settings: Settings) -> dict[str, Settings]:
    """Give `NAME=VALUE` to each algorithm that has NAME, and `ALGORITHM.NAME=VALUE` to that one."""
    kinds = {name: type(create_algorithm(name)) for name in names}
    shared: dict[str, dict[str, object]] = {name: {} for name in names}
    for spelling, value in sorted(settings.items(), key=lambda item: "." in item[0]):
        owner, _, parameter = spelling.strip().rpartition(".")
        takers = [
            name
            for name, kind in kinds.items()
            if owner.lower() in (name.lower(), kind.name.lower())
            or (not owner and parameter_named(kind, parameter))
        ]
        if not takers:
            raise InputError(f"--set {spelling}: it fits none of {', '.join(names)}")
        for name in takers:
            shared[name][parameter_named(kinds[name], parameter) or parameter] = value
    for name in names:
        create_algorithm(name, shared[name])  # A bad value is reported before any run.
    return dict(shared)


def _run(
    network: Network,
    demands: Sequence[FlowRequest] | DemandModel,
    algorithms: Mapping[str, Settings],
    method: Callable[..., Result],
    name: str,
    seed: int,
) -> Measures:
    requests = demands.demands(network, seed) if isinstance(demands, DemandModel) else demands
    return measure(method(network, requests, create_algorithm(name, algorithms[name]), seed=seed))
