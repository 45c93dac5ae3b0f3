"""What every benchmark is made of: its tables, its data and its clock."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path


class UnavailableError(Exception):
    """This machine lacks something that the benchmark needs. The message says what."""


@dataclass(frozen=True)
class Table:
    """Figures beside their baseline from the same run. Cells are printed as they are."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]

    def markdown(self) -> str:
        cells = [[str(cell) for cell in row] for row in (self.headings, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells]
        return "\n".join([self.title, "", *lines])


def data_file(data: Path | None, *parts: str) -> Path:
    """A file or folder of the public data sets, which docs/benchmarks.md says how to get."""
    if data is None or not data.joinpath(*parts).exists():
        raise UnavailableError(f"it needs {'/'.join(parts)} in the folder given by --data")
    return data.joinpath(*parts)


def seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def best_seconds(action: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, which is the one that other processes disturbed least."""
    return min(seconds(action) for _ in range(repeats))


def median_ms(action: Callable[[], object], repeats: int) -> float:
    return 1000 * statistics.median(seconds(action) for _ in range(repeats))


def cost_of_command(
    arguments: Sequence[str | Path], output: str | Path = os.devnull
) -> tuple[float, float, float]:
    """The seconds, CPU seconds and peak MB of `sidestep` with these arguments.

    It is started by a small process, since a child's peak memory begins at its parent's.
    """
    launcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[2:], stdout=open(sys.argv[1], 'w'), check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, output, sys.executable, "-m", "sidestep", *arguments]
    started = time.perf_counter()
    cpu, kilobytes = map(float, subprocess.check_output(command).split())
    return time.perf_counter() - started, cpu, kilobytes / 1024


def cpu_seconds(process: Path) -> float:
    """The CPU time so far of the process with this folder in /proc."""
    user, system = (process / "stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(process: Path) -> float:
    return int((process / "status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
