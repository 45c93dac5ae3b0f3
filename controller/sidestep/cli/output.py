"""Tables, JSON and progress. Results go to standard output, everything else to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from itertools import islice
from typing import TextIO

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

_WIDTH_WHEN_PIPED = 10_000
_ITEMS_AT_ONCE = 500
_ENCODER = json.JSONEncoder(allow_nan=False, check_circular=False)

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


def print_lazily(document: Mapping[str, object]) -> None:
    """`print_json` for a document with iterators in it, which is never in memory as a whole."""
    output = _json_output.get(sys.stdout)
    if output.isatty():
        print_json(json.loads("".join(_pieces(document))))
    else:
        output.writelines(_pieces(document))
        print(file=output)


def _pieces(value: object) -> Iterator[str]:
    """JSON text. An iterator's items are documents, either all lazy or all plain."""
    if isinstance(value, Iterator):
        yield "["
        for number, first in enumerate(value):
            yield ", " if number else ""
            if any(isinstance(x, Iterator) for x in first.values()):
                yield from _pieces(first)
            else:
                yield _ENCODER.encode([first, *islice(value, _ITEMS_AT_ONCE)])[1:-1]
        yield "]"
    elif isinstance(value, dict):
        yield "{"
        for number, (key, item) in enumerate(value.items()):
            yield f"{', ' if number else ''}{_ENCODER.encode(key)}: "
            yield from _pieces(item)
        yield "}"
    else:
        yield _ENCODER.encode(value)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None
) -> None:
    """Print rows as plain text. A heading that ends in `>` aligns its column to the right."""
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
    """Print a line on standard error, apart from the results."""
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """The text with control characters escaped, so that a name cannot command the terminal."""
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
