"""JSON as lists and entries that know their lines."""

import json
import re
from typing import Any

from sidestep.formats.source import DEEPEST_NESTING, TOO_DEEP, Entry, Source

_UP_TO_BRACKET = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"|[^"{}\[\]]++)*+([{}\[\]])', re.DOTALL)


def parse_json(source: Source) -> Any:
    lines = iter(_object_lines(source))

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
        return json.loads(source.text, object_pairs_hook=entry, parse_int=_integer)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}"
        raise source.error(cause, error.lineno) from None


def _object_lines(source: Source) -> list[int]:
    """The line on which each object opens, in the order in which the parser completes them.

    The standard parser tells neither lines nor depth, and recurses as deep as the file says.
    """
    opened: list[int] = []
    completed = []
    line, at = 1, 0
    while found := _UP_TO_BRACKET.match(source.text, at):
        line += source.text.count("\n", at, found.end())
        at = found.end()
        if found[1] in "{[":
            opened.append(line)
            if len(opened) > DEEPEST_NESTING:
                raise source.error(TOO_DEEP, line)
        elif not opened:
            break
        elif found[1] == "}":
            completed.append(opened.pop())
        else:
            opened.pop()
    return completed


def _integer(digits: str) -> int | float:
    # int() raises on thousands of digits. As a float it is refused later, with its field's name.
    return int(digits) if len(digits) < 100 else float(digits)
