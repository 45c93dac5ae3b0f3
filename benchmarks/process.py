"""Time and memory of a whole `sidestep plan` with 1 s of search, beside one with no search."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.frame import Table, cost_of_command, data_file


def run(data: Path | None) -> Iterator[Table]:
    rows = []
    for name in ("Colt", "rf1239"):
        files = [data_file(data, "repetita", f"{name}.{kind}") for kind in ("graph", "demands")]
        row = [name]
        for flags in (["--ecmp", "--algorithm", "shortest"], ["--ecmp"], []):
            arguments = ["plan", *files, *flags, "--time-limit", "1", "--json"]
            # The best of three, so that compiling the optimiser is left out.
            seconds, _, megabytes = min(cost_of_command(arguments) for _ in range(3))
            row.append(f"{seconds:.1f} s, {megabytes:.0f} MB")
        rows.append(row)
    headings = ["Instance", "shortest --ecmp", "balance --ecmp", "balance, single paths"]
    yield Table("From start to exit, reading and JSON included", headings, rows)
