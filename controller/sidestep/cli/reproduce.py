"""`sidestep reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import findings, options
from sidestep.cli.output import progress, remark
from sidestep.model import InputError


def command(
    paper: Annotated[str, typer.Argument(help="irte, hybrid-utility, antlbr, symmetric or teard.")],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer seeds and smaller sweeps.")] = False,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Use the public data sets in this folder.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where CSV and plots go.", show_default="results/PAPER"),
    ] = None,
    seed: options.Seed = 0,
    jobs: findings.Jobs = None,
) -> None:
    """Run a paper's experiments, and set its claims beside our figures."""
    from sidestep.experiments.reproduction import Bench, find_paper, reproduce
    from sidestep.experiments.workers import workers

    chosen = find_paper(paper)
    if data is not None and not data.is_dir():
        raise InputError(f"--data {data}: no such folder")
    folder = output or Path("results", paper.lower())
    findings.make_folder(folder)
    found = []
    with progress() as step, workers(jobs, step) as pool:
        for finding in reproduce(chosen, Bench(quick, data, seed, pool)):
            findings.save(finding, folder)
            found.append(finding)
    print(chosen.title, end="\n\n")
    for finding in found:
        findings.show(finding)
    remark(f"CSV and plots are in {folder}")
