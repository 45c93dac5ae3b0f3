"""Time and memory of a whole `sidestep plan` with 1 s of search, beside one with no search."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.frame import Table, data_file


def run(data: Path | None) -> Iterator[Table]:
    rows = []
    for name in ("Colt", "rf1239"):
        files = [data_file(data, "repetita", f"{name}.{kind}") for kind in ("graph", "demands")]
        row = [name]
        for flags in (["--ecmp", "--algorithm", "shortest"], ["--ecmp"], []):
            # The best of three, so that compiling the optimiser is left out.
            seconds, megabytes = min(_plan(*files, *flags) for _ in range(3))
            row.append(f"{seconds:.1f} s, {megabytes:.0f} MB")
        rows.append(row)
    headings = ["Instance", "shortest --ecmp", "balance --ecmp", "balance, single paths"]
    yield Table("From start to exit, reading and JSON included", headings, rows)


def _plan(*arguments: str | Path) -> tuple[float, float]:
    command = [sys.executable, "-m", "sidestep", "plan", *arguments, "--time-limit", "1", "--json"]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - started, usage.ru_maxrss / 1024
