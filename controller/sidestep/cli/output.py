"""Tables, JSON and progress. Results go to standard output, everything else to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import TextIO

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_WIDTH_WHEN_PIPED = 10_000

_json_output: ContextVar[TextIO] = ContextVar("json_output")


@contextmanager
def only_json() -> Iterator[None]:
    """Keep standard output for `print_json`. A user's algorithm may well print too."""
    token = _json_output.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _json_output.reset(token)


def print_json(document: object) -> None:
    output = _json_output.get(sys.stdout)
    indent = 2 if output.isatty() else None
    print(json.dumps(document, indent=indent, allow_nan=False), file=output)


def print_pieces(pieces: Iterable[str]) -> None:
    """`print_json` for a document that comes as pieces of JSON text."""
    output = _json_output.get(sys.stdout)
    if output.isatty():
        print_json(json.loads("".join(pieces)))
    else:
        output.writelines(pieces)
        print(file=output)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """A heading that ends in `>` aligns its column to the right. Cells are never markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        side = "right" if heading.endswith(">") else "left"
        table.add_column(Text(heading.removesuffix(">")), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _WIDTH_WHEN_PIPED)
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table)


def remark(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """A name from a file must not reach the terminal as an escape sequence."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yields a function that names the current step: a spinner on a terminal, else a line each."""
    if not sys.stderr.isatty():
        yield remark
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("")
        yield lambda step: display.update(task, description=printable(step))
