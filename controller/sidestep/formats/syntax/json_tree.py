"""JSON as lists and entries that know their lines."""

import json
import re
from collections.abc import Iterator
from typing import Any

from sidestep.formats.source import DEEPEST_NESTING, TOO_DEEP, Entry, Items, Source

_UP_TO_BRACKET = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"|[^"{}\[\]]++)*+([{}\[\]])', re.DOTALL)


def parse_json(source: Source) -> Any:
    object_lines, list_lines = _opening_lines(source)
    lines = iter(object_lines)

    def entry(pairs: list[tuple[str, Any]]) -> Entry:
        made = Entry(pairs, next(lines))
        if len(made) < len(pairs):
            seen: set[str] = set()
            for key, _ in pairs:
                if key in seen:
                    raise source.error(f'"{key}" is given twice', made.line)
                seen.add(key)
        return made

    try:
        document = json.loads(source.text, object_pairs_hook=entry, parse_int=_integer)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}"
        raise source.error(cause, error.lineno) from None
    return _with_lines(document, iter(list_lines))


def _with_lines(value: Any, lines: Iterator[int]) -> Any:
    """The parser has no hook for lists, so they get their lines afterwards."""
    if isinstance(value, list):
        line = next(lines)
        return Items([_with_lines(item, lines) for item in value], line)
    if isinstance(value, Entry):
        for key, item in value.items():
            if isinstance(item, (list, Entry)):
                value[key] = _with_lines(item, lines)
    return value


def _opening_lines(source: Source) -> tuple[list[int], list[int]]:
    """The line on which each object opens, in the order of their ends, and each list in its own.

    The standard parser tells neither lines nor depth, and recurses as deep as the file says.
    """
    opened: list[int] = []
    completed, lists = [], []
    line, at = 1, 0
    while found := _UP_TO_BRACKET.match(source.text, at):
        line += source.text.count("\n", at, found.end())
        at = found.end()
        if found[1] in "{[":
            opened.append(line)
            if found[1] == "[":
                lists.append(line)
            if len(opened) > DEEPEST_NESTING:
                raise source.error(TOO_DEEP, line)
        elif not opened:
            break
        elif found[1] == "}":
            completed.append(opened.pop())
        else:
            opened.pop()
    return completed, lists


def _integer(digits: str) -> int | float:
    # int() raises on thousands of digits. As a float it is refused later, with its field's name.
    return int(digits) if len(digits) < 100 else float(digits)
