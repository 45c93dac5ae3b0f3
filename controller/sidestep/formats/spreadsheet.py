"""Writes CSV in which names stay text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from pathlib import Path

from sidestep.model import SidestepError

_FOR_EXCEL = "utf-8-sig"
"""Excel needs a byte-order mark to see UTF-8. Scripts trip over one, so ASCII goes without."""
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
    text = _text_of(chain([headings], rows))
    with _writing(path):
        Path(path).write_bytes(text.encode("ascii" if text.isascii() else _FOR_EXCEL))


class GrowingCsv:
    """A file like `write_csv`'s, which is whole after each `add`."""

    def __init__(self, path: Path, headings: Sequence[str]) -> None:
        self._path, self._is_ascii = path, True
        with _writing(path):
            self._file = path.open("x+b", buffering=0)
        self.add([headings])

    def add(self, rows: Iterable[Sequence[object]]) -> None:
        text, encoding = _text_of(rows), "utf-8"
        with _writing(self._path):
            if self._is_ascii and not text.isascii():
                # The byte-order mark goes in front, so the whole file is written again.
                self._file.seek(0)
                text = self._file.read().decode() + text
                encoding, self._is_ascii = _FOR_EXCEL, False
                self._file.seek(0)
            self._file.write(text.encode(encoding))

    def close(self) -> None:
        self._file.close()


def unguarded(cell: str) -> str:
    """A cell's text without the apostrophe that `write_csv` added."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _text_of(rows: Iterable[Sequence[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_guarded, row) for row in rows)
    return buffer.getvalue()


@contextmanager
def _writing(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SidestepError(f"{path} cannot be written: {error.strerror}") from None


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _needs_guard(cell) else cell


def _needs_guard(text: str) -> bool:
    text = text.lstrip("'")
    return bool(_NOT_LEFT_ALONE.fullmatch(text)) and not _PLAIN_NUMBER.fullmatch(text)
