"""Traffic matrices: a square table with names along both edges, and lines of flattened ones."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from sidestep.formats.entries.fields import DEMAND
from sidestep.formats.source import Entry, Source, listed
from sidestep.formats.spreadsheet import unguarded
from sidestep.formats.syntax.delimited import LINES_ABOVE_HEADINGS, SEPARATORS
from sidestep.model import Network
from sidestep.model.units import RATE
from sidestep.model.wording import counted

_TOTAL = re.compile(r"(grand |row |column )?(totals?|sums?|all)|\u03c3", re.IGNORECASE)
_NO_TRAFFIC = re.compile(r"[-\u2013\u2014x]?|0*[.,]?0*", re.IGNORECASE)
_UNKNOWN = re.compile(r"n/?a|nan|null|none", re.IGNORECASE)
_TRANSPOSED = re.compile(r"(to|dst|dest\w*|target)\W+(from|src|source|origin)", re.IGNORECASE)

_Row = tuple[int, list[str]]


def square_demands(source: Source) -> list[Entry] | None:
    """A demand for each cell with traffic, from its row to its column. None for another table."""
    for separator in SEPARATORS:
        try:
            top = list(islice(_rows(source, separator), LINES_ABOVE_HEADINGS))
            for at, (_, headings) in enumerate(top[:-2]):
                below = [cells[0] for _, cells in top[at + 1 : at + 1 + len(headings)]]
                shared = len({x.casefold() for x in below} & {x.casefold() for x in headings if x})
                if shared > max(len(below) / 2, 1):
                    rows = list(islice(_rows(source, separator), at, None))
                    entries = list(_demands(rows[0], rows[1:], source))
                    return DEMAND.read(entries, source, point_is_usual=separator != ";")
        except csv.Error:
            continue
    return None


def flattened_matrices(source: Source, network: Network) -> Iterator[tuple[int, list[float]]]:
    """Each line's number and rates: row after row of a matrix, in the order of the nodes."""
    size = len(network.nodes)
    for line, text in enumerate(io.StringIO(source.text), 1):
        cells = text.partition("#")[0].replace(",", " ").split()
        if cells and len(cells) != size**2:
            cause = f"has {counted(len(cells), 'number')}, and {size} nodes need {size**2}"
            raise source.error(cause, line)
        try:
            rates = list(map(float, cells))
        except ValueError as error:
            raise source.error(f"{str(error).partition(': ')[2]} is not a number", line) from None
        if rates:
            yield line, rates


def _rows(source: Source, separator: str) -> Iterator[_Row]:
    """Those that are neither blank nor comments, without a margin of empty columns."""
    reader = csv.reader(io.StringIO(source.text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [unguarded(cell.strip()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not row[0].startswith("#"):
            yield reader.line_num, cells


def _demands(top: _Row, rows: list[_Row], source: Source) -> Iterator[Entry]:
    line, headings = top
    names = [cells[0] for _, cells in rows]
    spelling = {name.casefold(): name for name in names}
    headings = [x if x in names else spelling.get(x.casefold(), x) for x in headings]
    # R, and tables with spaces between the cells, leave the corner out.
    cornerless = headings[0] in names and headings[0] not in headings[1:]
    corner, columns = ("", headings) if cornerless else (headings[0], headings[1:])
    totals = {x for x in (columns[-1], names[-1]) if _TOTAL.fullmatch(x)}
    for edge, some in (("rows", names), ("columns", columns)):
        if len(set(some)) < len(some):
            twice = next(name for at, name in enumerate(some) if name in some[:at])
            raise source.error(f'two {edge} of the matrix are called "{twice}"', line)
    if odd := sorted(set(names).symmetric_difference(columns) - totals):
        raise source.error(f"only one edge of the matrix has {listed(odd)}", line)
    if totals:
        source.note(f"Took {listed(sorted(totals))} for sums, and not for a node.", routine=True)
    units = [x for x in re.findall(r"[\w/]+", corner) if len(x) > 2 and RATE.has_unit(x)]
    rate = f"rate ({units[0]})" if units else "rate"
    ends = ("destination", "source") if _TRANSPOSED.match(corner) else ("source", "destination")
    unknown = 0
    for line, (name, *cells) in rows:
        if len(cells) > len(columns):
            raise source.error(f"more cells than the {len(columns)} columns of the matrix", line)
        for column, cell in zip(columns, cells, strict=False):
            if name == column or {name, column} & totals or _NO_TRAFFIC.fullmatch(cell):
                continue
            if _UNKNOWN.fullmatch(cell):
                unknown += 1
            else:
                yield Entry({ends[0]: name, ends[1]: column, rate: cell}, line)
    if unknown:
        source.note(f"Took {counted(unknown, 'cell')} with no number, such as NaN, for no traffic.")
