"""Matches a file's headings or keys to fields, and converts the values under them."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

from sidestep.formats.entries.numerals import Numerals
from sidestep.formats.entries.values import name, text_of
from sidestep.formats.source import Entry, Source, listed
from sidestep.model import InputError
from sidestep.model.units import RATE, Quantity

_WORD_BREAK = re.compile(r"[\s_\-.,:#*()\[\]]+|(?<=[a-z])(?=[A-Z])")
_UNMISTAKABLE = re.compile(r"(?![1-9]\d{0,2}\.\d{3}$)\d+(\.\d+)?(e[-+]?\d+)?", re.ASCII)
_MBPS = ("", "mbps", "Mbps", "Mb/s")
_LONGEST_HEADING = 80
_NO_AMOUNT = ("-", "n/a", "na", "null", "none")


@dataclass(frozen=True)
class Field:
    """Something that an entry may state. `kind` is its unit of measure, or converts its value.

    `also` lists other headings, the better ones first. `linkspeedraw=bps` implies a unit.
    """

    name: str
    kind: Quantity | Callable[[Any], Any]
    also: str = ""
    required: bool = False


class Column(NamedTuple):
    """A heading as a file spells it. Of two for one field, that of lower `rank` is read."""

    heading: str
    field: Field
    rank: int
    unit: str


class Schema:
    """The fields of one kind of entry. Letter case, spaces and underscores in headings are free."""

    def __init__(self, noun: str, *fields: Field) -> None:
        self.noun = noun
        self.required = [field.name for field in fields if field.required]
        self._spellings: dict[str, Column] = {}
        for field in fields:
            for rank, spelling in enumerate([field.name.replace("_", ""), *field.also.split()]):
                word, _, unit = spelling.partition("=")
                self._spellings[word] = Column(word, field, rank, unit)

    def column(self, heading: str) -> Column | None:
        """The field that `heading` names. It may be a unit, or end in one: `Capacity (Gb/s)`."""
        words = _words(heading)
        for cut in range(len(words), 0, -1):
            spelt = "".join(words[:cut])
            known = self._spellings.get(spelt.casefold())
            if known is None:
                continue
            unit = "".join(word for word in words[cut:] if word.casefold() != "in")
            kind = known.field.kind
            if not unit and isinstance(kind, Quantity) and kind.has_unit(spelt):
                unit = spelt  # In its own case, which tells MB/s from Mb/s.
            # A bracket holds a unit even if we do not know it: better refused than ignored.
            bracketed = heading.rstrip().endswith((")", "]"))
            if not unit or (isinstance(kind, Quantity) and (kind.has_unit(unit) or bracketed)):
                return Column(heading, known.field, known.rank, unit or known.unit)
        return None

    def read(
        self,
        entries: Sequence[Entry],
        source: Source,
        *,
        foreign: bool = False,
        point_is_usual: bool = True,
    ) -> list[Entry]:
        """The entries by field name, converted, without their empty values.

        Unknown keys are noted, and refused if they look like a slip. Other programs' formats are
        full of them, so those are read as `foreign`, which passes over them.
        """
        return list(self.each(entries, source, foreign=foreign, point_is_usual=point_is_usual))

    def each(
        self,
        entries: Iterable[Entry],
        source: Source,
        *,
        foreign: bool = False,
        point_is_usual: bool = True,
    ) -> Iterator[Entry]:
        """`read`, one entry at a time. An ambiguous number has it go through `entries` again."""
        layouts: dict[tuple[str, ...], list[Column]] = {}
        ignored: dict[str, None] = {}
        numerals = Numerals(lambda: self._amounts(entries), point_is_usual)
        names: dict[str, str] = {}
        for entry in entries:
            try:
                headings = tuple(entry)
                if headings not in layouts:
                    layouts[headings] = self._layout(headings)
                    if not foreign:
                        ignored |= dict.fromkeys(self._unused(headings, layouts[headings]))
                converted = self._convert(entry, layouts[headings], numerals, names)
            except InputError as error:
                raise source.error(error, entry.line) from None
            yield converted
        if ignored:
            source.note(f"Ignored {listed(list(ignored))}: not used in a {self.noun}.")

    def _layout(self, headings: Iterable[str]) -> list[Column]:
        best: dict[str, Column] = {}
        for column in sorted(filter(None, map(self.column, headings)), key=lambda c: c.rank):
            first = best.setdefault(column.field.name, column)
            if first is not column and first.rank == column.rank:
                both = f'"{first.heading}" and "{column.heading}"'
                raise InputError(f"{both} both give {column.field.name}; keep one")
        return list(best.values())

    def _unused(self, headings: Iterable[str], layout: list[Column]) -> Iterator[str]:
        used = {column.heading for column in layout}
        given = {column.field.name for column in layout}
        missing = {
            word: c.field for word, c in self._spellings.items() if c.field.name not in given
        }
        for heading in headings:
            if heading in used or not heading:
                continue
            word = "".join(_words(heading)).casefold()
            swapped = [known for known in missing if sorted(known) == sorted(word)]
            for near in get_close_matches(word, missing, n=1, cutoff=0.85) or swapped:
                hint = f'did you mean "{missing[near].name}"?'
                raise InputError(f'a {self.noun} has no "{heading}"; {hint}')
            yield heading

    def _convert(
        self, entry: Entry, layout: list[Column], numerals: Numerals, names: dict[str, str]
    ) -> Entry:
        """`names` remembers the ends seen so far, which a large matrix repeats on every row."""
        converted = Entry((), entry.line)
        for heading, field, _, unit in layout:
            value = entry[heading]
            # Short cuts for the ends and plain rates that fill a matrix of a million rows.
            if type(value) is str:
                if field.required and field.kind is name and value in names:
                    converted[field.name] = names[value]
                    continue
                if field.kind is RATE and unit in _MBPS and _UNMISTAKABLE.fullmatch(value):
                    converted[field.name] = float(value)
                    continue
            if value is None or (isinstance(value, str) and not value.strip()):
                continue
            try:
                if not isinstance(field.kind, Quantity):
                    converted[field.name] = field.kind(value)
                    if field.required and field.kind is name and type(value) is str:
                        names[value] = converted[field.name]
                elif (text := text_of(value)).casefold() not in _NO_AMOUNT:
                    plain = numerals.plain(text) if isinstance(value, str) else text
                    converted[field.name] = _amount(field.kind, plain, unit)
            except InputError as error:
                raise InputError(f"{heading}: {error}") from None
        for needed in self.required:
            if needed not in converted:
                raise InputError(f"this {self.noun} has no {needed}")
        return converted

    def _amounts(self, entries: Iterable[Entry]) -> Iterator[str]:
        columns = map(self.column, {heading for entry in entries for heading in entry})
        measured = {c.heading for c in columns if c and isinstance(c.field.kind, Quantity)}
        for entry in entries:
            for heading, value in entry.items():
                if heading in measured and isinstance(value, str):
                    yield value.strip()


def _words(heading: str) -> list[str]:
    if len(heading) > _LONGEST_HEADING:
        return []
    return [word for word in _WORD_BREAK.split(heading) if word]


def _amount(quantity: Quantity, text: str, unit: str) -> float:
    if not quantity.has_unit(unit):
        raise InputError(f'"{unit}" is not a unit of {quantity.name}')
    return quantity.parse(text, unit)
