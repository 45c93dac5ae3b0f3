"""Decimal commas and thousands separators."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from sidestep.model import InputError

_DIGITS = re.compile(r"([-+]?)([\d.,]++(?:[ '\u2019\u202f]\d[\d.,]*+)*+)(.*)", re.DOTALL)
_SPACERS = re.compile(r"[ '\u2019\u202f](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_WITH_MARK = {
    ".": re.compile(r"(\d*+|[1-9]\d{0,2}(,\d{3})+)(\.\d*+)?"),
    ",": re.compile(r"(\d*+|[1-9]\d{0,2}(\.\d{3})+)(,\d++)?"),
}


class Numerals:
    """Rewrites one file's numbers with a decimal point and no grouping.

    `1,5` and `1,234.5` speak for themselves. `1,500` does not, so the file's other numbers decide.
    Where `point_is_usual`, `1.500` is one and a half unless decimal commas cast doubt on it.
    """

    def __init__(self, all_numbers: Callable[[], Iterable[str]], point_is_usual: bool) -> None:
        self._all_numbers = all_numbers
        self._point_is_usual = point_is_usual

    def plain(self, text: str) -> str:
        found = None if text.isdigit() else _DIGITS.fullmatch(text)
        if not found:
            return text
        sign, digits, unit = found[1], _SPACERS.sub("", found[2]), found[3]
        marks = _possible_marks(digits)
        if not marks:
            return text
        mark = marks[0]
        if either := _EITHER.fullmatch(found[2]):
            mark = self._decide(digits, either[1], unit)
        return sign + digits.replace("," if mark == "." else ".", "").replace(",", ".") + unit

    def _decide(self, digits: str, separator: str, unit: str) -> str:
        if unit[:1] in ("e", "E"):
            return separator
        if separator == "." and self._point_is_usual:
            if not self._has_commas or "," not in self._marks_in_use:
                return "."
        elif len(self._marks_in_use) == 1:
            return next(iter(self._marks_in_use))
        whole = digits.replace(separator, "")
        raise InputError(
            f'"{digits}" could be {whole} or {int(whole) / 1000:g}; write {whole} or {digits}0'
        )

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in text or text.count(".") > 1 for text in self._all_numbers())

    @cached_property
    def _marks_in_use(self) -> set[str]:
        found = (_DIGITS.fullmatch(text) for text in set(self._all_numbers()))
        possible = (_possible_marks(_SPACERS.sub("", number[2])) for number in found if number)
        return {marks[0] for marks in possible if len(marks) == 1}


def _possible_marks(digits: str) -> list[str]:
    return [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(digits)]
