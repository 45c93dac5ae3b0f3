"""Puts names like "Washington, DC" together again after a list of names was cut at its commas."""

import re
from collections.abc import Iterable, Sequence


class CommaNames:
    """Knows which of the `known` names have a separator of lists in them."""

    def __init__(self, known: Iterable[str]) -> None:
        known = list(known)
        self._whole = {name.casefold() for name in known}
        self._by_parts = {parts: name for name in known if len(parts := _parts(name)) > 1}
        self._most_parts = max(map(len, self._by_parts), default=0)

    def rejoin(self, pieces: Sequence[str]) -> list[str]:
        """Unless all the pieces are names already, each longest run that spells one becomes it."""
        if all(piece.casefold() in self._whole for piece in pieces):
            return list(pieces)
        names, start = [], 0
        while start < len(pieces):
            name, taken = pieces[start], 1
            for count in range(2, min(self._most_parts, len(pieces) - start) + 1):
                if joined := self._by_parts.get(_parts(",".join(pieces[start : start + count]))):
                    name, taken = joined, count
            names.append(name)
            start += taken
        return names


def _parts(name: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in re.split("[,;|]", name.casefold()))
