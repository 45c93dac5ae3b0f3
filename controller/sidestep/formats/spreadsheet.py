"""Writes CSV in which names stay text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from os import PathLike
from pathlib import Path

from sidestep.model import SidestepError

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,10})(\.\d+)?")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)"
_NOT_LEFT_ALONE = re.compile(
    rf"""
      \s*[=+\-@\#].* | [\t\r\n].*                      # a formula, or a comment to our reader
    | \d+(\.\d+)?(e[-+]?\d+)?                          # 007, 1e3, or too many digits
    | \d+[-/:]\d+([-/:]\d+)?                           # the link 1-2 would become a date
    | {_MONTH}[- ]?\d+ | \d+[- ]?{_MONTH}
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)


def write_csv(
    path: str | PathLike[str], headings: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Numbers are written as they are, and None as an empty cell.

    Text that a spreadsheet would run as a formula, or turn into a date or another number, gets a
    leading apostrophe. Sidestep's own reader takes it off again.
    """
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_guarded, row) for row in chain([headings], rows))
    text = buffer.getvalue()
    # Excel needs a byte-order mark to see UTF-8. Scripts trip over one, so ASCII goes without.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    try:
        Path(path).write_bytes(text.encode(encoding))
    except OSError as error:
        raise SidestepError(f"{path} cannot be written: {error.strerror}") from None


def unguarded(cell: str) -> str:
    """A cell's text without the apostrophe that `write_csv` added."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _needs_guard(cell) else cell


def _needs_guard(text: str) -> bool:
    text = text.lstrip("'")
    return bool(_NOT_LEFT_ALONE.fullmatch(text)) and not _PLAIN_NUMBER.fullmatch(text)
