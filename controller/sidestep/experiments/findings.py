"""What an experiment finds, as plain values: tables, figures and notes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sidestep.experiments.statistics import Estimate

Cell = str | float | Estimate | None


@dataclass(frozen=True, slots=True)
class Table:
    """A table of results. It is printed, and saved as `name`.csv at full precision."""

    name: str
    title: str
    columns: Mapping[str, str]
    """Each heading with the format of its numbers, such as `.1%`, or "" for text."""
    rows: Sequence[Sequence[Cell]]

    def text_rows(self) -> list[list[str]]:
        return [
            [_text(cell, spec) for cell, spec in zip(row, self.columns.values(), strict=True)]
            for row in self.rows
        ]

    def plain_rows(self) -> list[dict[str, str | float | None]]:
        """The rows by heading. An estimate's margin gets a column of its own, `HEADING ci95`."""
        estimated = {
            heading
            for row in self.rows
            for heading, cell in zip(self.columns, row, strict=True)
            if isinstance(cell, Estimate)
        }
        rows = []
        for row in self.rows:
            plain: dict[str, str | float | None] = {}
            for heading, cell in zip(self.columns, row, strict=True):
                plain[heading] = cell.mean if isinstance(cell, Estimate) else cell
                if heading in estimated:
                    plain[f"{heading} ci95"] = cell.margin if isinstance(cell, Estimate) else None
            rows.append(plain)
        return rows


@dataclass(frozen=True, slots=True)
class Panel:
    """One pair of axes. `series` maps each name in the legend to its values by x.

    Numbers as x give lines, and text gives groups of bars. Estimates show their intervals.
    """

    x_label: str
    y_label: str
    series: Mapping[str, Mapping[Any, float | Estimate]]
    title: str = ""
    percent: bool = field(default=False, kw_only=True)
    """Whether to show a y of 0.25 as 25%."""


@dataclass(frozen=True, slots=True)
class Figure:
    """A set of plots, saved as `name`.png. A series keeps its colour in all the panels."""

    name: str
    title: str
    panels: Sequence[Panel]


@dataclass(frozen=True, slots=True)
class Note:
    """A sentence that the reader needs beside the numbers, such as which data was used."""

    text: str


def _text(cell: Cell, spec: str) -> str:
    if cell is None:
        return ""
    return cell if isinstance(cell, str) else format(cell, spec)
