"""Prints and saves what `compare` and `reproduce` find."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli.output import print_table, printable
from sidestep.model import InputError

if TYPE_CHECKING:
    from sidestep.experiments.findings import Figure, Note, Table

Jobs = Annotated[
    int | None, typer.Option(min=1, max=512, help="Processes to use.", show_default="all cores")
]


def make_folder(folder: Path) -> None:
    """Make the folder for --output. Call it before the runs, so that a bad one wastes none."""
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def show(finding: Table | Figure | Note) -> None:
    """Print a table or a note. A figure can only be saved."""
    from sidestep.experiments.findings import Note, Table

    if isinstance(finding, Table):
        headings = [name + ">" * bool(spec) for name, spec in finding.columns.items()]
        print_table(headings, finding.text_rows(), finding.title)
        print(flush=True)
    elif isinstance(finding, Note):
        print(printable(finding.text), end="\n\n", flush=True)


def save(finding: Table | Figure | Note, folder: Path) -> None:
    """Write a table as CSV or a figure as PNG. A note is only shown."""
    from sidestep.experiments.findings import Figure, Table
    from sidestep.experiments.plots import draw
    from sidestep.formats.spreadsheet import write_csv

    with _writing(folder):
        if isinstance(finding, Table) and (rows := finding.plain_rows()):
            cells = [list(row.values()) for row in rows]
            write_csv(folder / f"{finding.name}.csv", list(rows[0]), cells)
        elif isinstance(finding, Figure):
            draw(finding, folder / f"{finding.name}.png")


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {error.filename or folder}: {error.strerror}") from None
