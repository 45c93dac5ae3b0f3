"""Turns what Python callers pass, such as NumPy's numbers, into the types that a field declares.

The values can then be hashed, compared and written as JSON.
"""

from collections.abc import Callable, Iterable, Set
from dataclasses import fields
from functools import cache
from numbers import Number
from operator import attrgetter
from typing import Any, get_args, get_type_hints

from sidestep.model.errors import InputError


def number(name: str, value: Any) -> float:
    if type(value) is int:
        return value
    if isinstance(value, Number) and hasattr(value, "__float__"):
        return float(value)
    raise InputError(f"{name} must be a number, not {value!r}")


def whole_number(name: str, value: Any) -> int:
    if number(name, value) % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def names(name: str, value: Any) -> tuple[str, ...]:
    """A lone name stands for itself, not for its letters."""
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value] if value != "" else []
    texts = [_text(name, item) for item in value]
    return tuple(sorted(texts) if isinstance(value, Set) else texts)


def make_plain(value: Any) -> None:
    """Convert the text, number and truth fields of a frozen dataclass that is being created."""
    read, kinds, plain_types = _fields(value.__class__)
    items = read(value)
    # Every flow request passes here several times, so the usual case is a single look-up.
    if tuple(map(type, items)) in plain_types:
        return
    for (name, convert, optional), item in zip(kinds, items, strict=True):
        if item is not None or not optional:
            object.__setattr__(value, name, convert(name, item))
    plain_types.add(tuple(map(type, read(value))))


def _text(name: str, value: Any) -> str:
    """NetworkX and pandas often name nodes by numbers."""
    if value is None:
        raise InputError(f"{name} must be a name, not None")
    return str(value)


def _text_or_blank(_: str, value: Any) -> str:
    return "" if value is None else str(value)


def _truth(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


_Convert = Callable[[str, Any], object]
_CONVERTERS: dict[type, _Convert] = {str: _text, float: number, int: whole_number, bool: _truth}


@cache
def _fields(kind: Any) -> tuple[Any, list[tuple[str, _Convert, bool]], set[tuple[type, ...]]]:
    hints = get_type_hints(kind)
    kinds: list[tuple[str, _Convert, bool]] = []
    for field in fields(kind):
        optional = type(None) in get_args(hints[field.name])
        declared = get_args(hints[field.name])[0] if optional else hints[field.name]
        if field.default == "":
            kinds.append((field.name, _text_or_blank, optional))
        elif declared in _CONVERTERS:
            kinds.append((field.name, _CONVERTERS[declared], optional))
    return attrgetter(*(name for name, _, _ in kinds)), kinds, set()
