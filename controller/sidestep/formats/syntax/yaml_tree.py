"""YAML as lists, entries that know their lines, and text.

Scalars stay text until a field says what they are. A YAML loader would make `false` of Norway's
`NO`, 8 of the node `010`, and one number of a MAC address.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from sidestep.formats.source import DEEPEST_NESTING, TOO_DEEP, Entry, Items, Source

MOST_ALIASED_VALUES = 2_000_000

# Long text counts as many values, or a few aliases of it could stand for gigabytes.
_CHARACTERS_PER_VALUE = 32
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml(source: Source) -> Any:
    try:
        return _Builder(source).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        tabs = "; indent with spaces, not tabs" if "\n\t" in source.text else ""
        raise source.error(f"not valid YAML: {error.problem}{tabs}", line) from None
    except yaml.YAMLError as error:
        raise source.error(f"not valid YAML: {str(error).splitlines()[0]}") from None


class _Builder:
    """Builds from parser events, so that the limits apply before the work is done."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._events: Iterator[Any] = yaml.parse(source.text, Loader=_LOADER)
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = 0
        self._aliased = 0
        self._deepest = 0

    def document(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if document is not None:
                    raise self._error("a second YAML document starts here; keep one", event)
                document = value
        return document

    def _value(self, event: Any, depth: int) -> Any:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        values_before, deepest_before = self._values, self._deepest
        self._values += 1
        self._deepest = depth
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null") else event.value
            self._values += len(event.value) // _CHARACTERS_PER_VALUE
        elif depth >= DEEPEST_NESTING:
            raise self._error(TOO_DEEP, event)
        elif isinstance(event, yaml.SequenceStartEvent):
            children = [self._value(child, depth + 1) for child in self._children()]
            value = Items(children, line)
        else:
            value = self._mapping(event, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        """An alias counts as everything it stands for, though the value itself is shared."""
        if event.anchor not in self._anchors:
            raise self._error(f"*{event.anchor} refers to no finished anchor", event)
        value, size, height = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        self._deepest = max(self._deepest, depth + height)
        if self._aliased > MOST_ALIASED_VALUES:
            cause = (
                f"aliases stand for more than {MOST_ALIASED_VALUES:,} values, which is the limit"
            )
            raise self._error(cause, event)
        if self._deepest > DEEPEST_NESTING:
            raise self._error(TOO_DEEP, event)
        return value

    def _mapping(self, start: Any, depth: int) -> Entry:
        entry = Entry((), start.start_mark.line + 1)
        for event in self._children():
            key, value = self._value(event, depth), self._value(next(self._events), depth)
            if not isinstance(key, str):
                raise self._error("a key must be a name", event)
            if key in entry:
                raise self._error(f'"{key}" is given twice', event)
            if start.flow_style and value is None and key[:1].isdigit():
                cause = f'inside {{ }} the comma before "{key}" ends a value; write 1.5 or 1500'
                raise self._error(cause, event)
            if start.flow_style and value is None and ":" in key:
                raise self._error(f'"{key}" needs a space after its colon', event)
            entry[key] = value
        merged = entry.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, Entry):
                raise self._error("<< takes a mapping", start)
            for key, value in defaults.items():
                entry.setdefault(key, value)
        return entry

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, cause: str, event: Any) -> Exception:
        return self._source.error(cause, event.start_mark.line + 1)
