"""The exception tree. A message says what is wrong and, where it can, what to do."""

from collections.abc import Iterable
from difflib import get_close_matches


class SidestepError(Exception):
    """Something failed for a reason that the user can act on. Commands exit with status 1."""


class InputError(SidestepError, ValueError):
    """A file, flag or request is wrong. Commands exit with status 2."""


def no_such(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is unknown, and suggest the nearest of the `known` names."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    hint = f'; did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
    return f'no {kind} "{name}"{hint}'
