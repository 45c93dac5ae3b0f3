"""CSV as people and spreadsheets save it: any usual separator, titles, comments and blank rows."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from sidestep.formats.entries.schema import Schema
from sidestep.formats.source import Entry, Source
from sidestep.formats.spreadsheet import unguarded
from sidestep.model.errors import no_such
from sidestep.model.wording import counted

SEPARATORS = ",;\t| "
LINES_ABOVE_HEADINGS = 100
_LONGEST_HEADING_LINE = 4_000


class _Headings(NamedTuple):
    """The line that heads a table, and the required fields that it does not name."""

    line: int
    separator: str
    cells: list[str]
    missing: list[str]


def read_table(source: Source, schema: Schema) -> list[Entry]:
    """The rows below the headings, converted by `schema`."""
    return list(stream_table(source, schema))


def stream_table(source: Source, schema: Schema) -> Iterator[Entry]:
    """`read_table`, with one row in memory at a time."""
    rows = _Rows(source, schema)
    # Spreadsheets write semicolons where the comma is the decimal mark.
    yield from schema.each(rows, source, point_is_usual=rows.separator != ";")
    if rows.comments:
        source.note(f"Skipped {counted(rows.comments, 'row')} starting with #.", routine=True)


def has_headings(source: Source, schema: Schema) -> bool:
    """Whether some line names all the fields that `schema` requires."""
    return not _best_headings(source, schema).missing


class _Rows:
    """The rows below the headings, as text. They can be gone through more than once."""

    def __init__(self, source: Source, schema: Schema) -> None:
        self._source = source
        self._first, self.separator, self._headings = _find_headings(source, schema)
        column = schema.column(self._headings[0])
        self._numbered = column is not None and column.field.name == "id"
        self.comments = 0

    def __iter__(self) -> Iterator[Entry]:
        source, first, headings = self._source, self._first, self._headings
        width = len(headings)
        lines = islice(io.StringIO(source.text), first, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        comments, line, guarded = 0, first + 1, "'" in source.text
        try:
            for row in reader:
                cells = list(map(str.strip, row)) or [""]
                if cells[0].startswith("#") and not (self._numbered and cells[0][1:].isdigit()):
                    comments += 1
                elif any(cells[width:]):
                    advice = f'put quotes around a value that has "{self.separator}" in it'
                    raise source.error(f"more cells than the {width} headings; {advice}", line)
                elif any(cells) and cells[:width] != headings:
                    texts = map(unguarded, cells) if guarded else cells
                    yield Entry(zip(headings, texts, strict=False), line)
                line = first + reader.line_num + 1
        except csv.Error as error:
            cause = f"this row is not valid CSV ({error}); check its quotes"
            raise source.error(cause, line) from None
        self.comments = comments


def _best_headings(source: Source, schema: Schema) -> _Headings:
    """The line that names the most fields."""
    candidates = []
    top = source.text.split("\n", LINES_ABOVE_HEADINGS)[:LINES_ABOVE_HEADINGS]
    for line, text in enumerate(top, 1):
        for separator in SEPARATORS:
            cells = _cells(text[:_LONGEST_HEADING_LINE], separator)
            found = {column.field.name for column in map(schema.column, cells) if column}
            missing = [name for name in schema.required if name not in found]
            # A title or a comment can mention the fields too, so plain headings go first.
            prose = text.startswith("#") + (separator == " ")
            order = len(missing), prose, -len(found), line
            candidates.append((order, _Headings(line, separator, cells, missing)))
    _, best = min(candidates, key=lambda candidate: candidate[0])
    return best


def _find_headings(source: Source, schema: Schema) -> tuple[int, str, list[str]]:
    line, separator, cells, missing = _best_headings(source, schema)
    if len(missing) == len(schema.required):
        example = ",".join(schema.required)
        raise source.error(f"is in no known format; a CSV file starts with headings like {example}")
    if missing:
        unknown = [cell for cell in cells if not schema.column(cell)]
        cause = no_such("column", missing[0], unknown).replace("did you mean", "is it")
        raise source.error(f"{cause} (the headings are {', '.join(cells)})", line)
    if len(source.text.split("\n", line)[line - 1]) > _LONGEST_HEADING_LINE:
        raise source.error(f"the headings are over the limit of {_LONGEST_HEADING_LINE} characters")
    while not cells[-1]:
        cells.pop()
    for cell, count in Counter(cells).items():
        if count > 1 and schema.column(cell):
            raise source.error(f'two columns are headed "{cell}"; keep one', line)
    return line, separator, cells


def _cells(text: str, separator: str) -> list[str]:
    row = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in row]
