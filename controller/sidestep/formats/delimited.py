"""CSV as people and spreadsheets save it: any usual separator, titles, comments and blank rows."""

import csv
import io
from collections import Counter
from itertools import islice

from sidestep.formats.schema import Schema
from sidestep.formats.source import Entry, Source, counted
from sidestep.formats.spreadsheet import unguarded
from sidestep.model.errors import no_such

_SEPARATORS = ",;\t| "
_LINES_ABOVE_HEADINGS = 100
_LONGEST_HEADING_LINE = 4_000


def read_table(source: Source, schema: Schema) -> list[Entry]:
    """The rows below the headings, converted by `schema`."""
    first, separator, headings = _find_headings(source, schema)
    lines = islice(io.StringIO(source.text), first, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    numbered = (column := schema.column(headings[0])) is not None and column.field.name == "id"
    rows, comments, line = [], 0, first + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row] or [""]
            if cells[0].startswith("#") and not (numbered and cells[0][1:].isdigit()):
                comments += 1
            elif any(cells[len(headings) :]):
                advice = f'put quotes around a value that has "{separator}" in it'
                raise source.error(f"more cells than the {len(headings)} headings; {advice}", line)
            elif any(cells) and cells[: len(headings)] != headings:
                rows.append(Entry(zip(headings, map(unguarded, cells), strict=False), line))
            line = first + reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"this row is not valid CSV ({error}); check its quotes", line) from None
    if comments:
        source.note(f"Skipped {counted(comments, 'row')} starting with #.", routine=True)
    # Spreadsheets write semicolons where the comma is the decimal mark.
    return schema.read(rows, source, point_is_usual=separator != ";")


def _find_headings(source: Source, schema: Schema) -> tuple[int, str, list[str]]:
    """The line number, separator and cells of the line that names the most fields."""
    candidates = []
    top = source.text.split("\n", _LINES_ABOVE_HEADINGS)[:_LINES_ABOVE_HEADINGS]
    for line, text in enumerate(top, 1):
        for separator in _SEPARATORS:
            cells = _cells(text[:_LONGEST_HEADING_LINE], separator)
            found = {column.field.name for column in map(schema.column, cells) if column}
            missing = [name for name in schema.required if name not in found]
            # A title or a comment can mention the fields too, so plain headings go first.
            prose = text.startswith("#") + (separator == " ")
            order = len(missing), prose, -len(found), line
            candidates.append((order, separator, cells, missing))
    (*_, line), separator, cells, missing = min(candidates, key=lambda candidate: candidate[0])
    if len(missing) == len(schema.required):
        example = ",".join(schema.required)
        raise source.error(f"is in no known format; a CSV file starts with headings like {example}")
    if missing:
        unknown = [cell for cell in cells if not schema.column(cell)]
        cause = no_such("column", missing[0], unknown).replace("did you mean", "is it")
        raise source.error(f"{cause} (the headings are {', '.join(cells)})", line)
    if len(top[line - 1]) > _LONGEST_HEADING_LINE:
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
