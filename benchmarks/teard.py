"""Requests accepted on the four traces of the TEARD paper's Table 4."""

from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.frame import Table, data_file
from sidestep import load_demands, load_topology, simulate
from sidestep.model.flow import MOST_SEGMENTS

TRACES = {
    "table4a_mira_static": "mira",
    "table4b_cesnet_static": "cesnet",
    "table4c_mira_dynamic": "mira",
    "table4d_cesnet_dynamic": "cesnet",
}
# The paper has no label limit. `balance` keeps to its default of 3 segments.
_RUNS = {
    "mha": {"algorithm": "mha", "max_segments": MOST_SEGMENTS},
    "teard": {"algorithm": "teard", "max_segments": MOST_SEGMENTS},
    "balance": {},
    "balance --reoptimize": {"reoptimize": True},
}


def run(data: Path | None) -> Iterator[Table]:
    accepted = {}
    for trace, topology in TRACES.items():
        network = load_topology(data_file(data, "teard", f"{topology}.csv"))
        demands = load_demands(data_file(data, "teard", f"{trace}.csv"), network)
        results = (simulate(network, demands, **arguments) for arguments in _RUNS.values())
        accepted[trace] = [result.accepted / len(demands) for result in results]
    accepted["Mean"] = [fmean(column) for column in zip(*accepted.values(), strict=True)]
    rows = [[trace, *(f"{share:.2%}" for share in shares)] for trace, shares in accepted.items()]
    yield Table("Requests accepted", ["Trace", *_RUNS], rows)
